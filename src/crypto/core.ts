// The boundary to the WebAssembly core. Each call copies its octets in, copies its result out, and wipes all it touched.
import { fromBase64 } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { BINARY, WIDENED_BINARY } from "./generated/binary.js";
import { engineWidens } from "./widening.js";

/** A place in the core's memory. As a table, 0 stands for none. */
export type Address = number;
/** Octets that the core reads. Integers have their field's full length, and points lack the leading 04. */
type In = Uint8Array;
/** Octets that the core fills. */
interface Out {
  readonly out: Uint8Array;
}
type Flag = 0 | 1;

/** The functions of wasm/index.ts, which documents them. */
interface Core {
  allocate(size: number): Address;
  release(block: Address, size: number): void;

  sakkeIsScalar(k: In): Flag;
  sakkeIsOnCurve(point: In): Flag;
  sakkeHasOrderQ(point: In): Flag;
  sakkePublicKey(z: Out, masterSecret: In, tableP: Address): Flag;
  sakkeRsk(rsk: Out, masterSecret: In, b: In, tableP: Address): Flag;
  sakkeIdentityPoint(point: Out, b: In, tableP: Address, z: In, tableZ: Address): Flag;
  sakkePair(w: Out, point: In, rsk: In, tableRsk: Address): void;
  sakkeIsRsk(identityPoint: In, rsk: In, tableRsk: Address): Flag;
  sakkeEncapsulate(point: Out, w: Out, r: In, b: In, tableP: Address, z: In, tableZ: Address, tableG: Address): Flag;
  sakkeEncapsulateAll(
    points: Out,
    w: Out,
    r: In,
    b: In,
    count: number,
    batchP: Address,
    batchZ: Address,
    batchG: Address,
  ): Flag;
  sakkeIsPoint(point: In, r: In, b: In, tableP: Address, z: In, tableZ: Address): Flag;
  sakkeIsMultiple(point: In, r: In, tableI: Address): Flag;
  sakkePointTableSize(): number;
  sakkeBuildPointTable(table: Address, point: In | 0): void;
  sakkeBatchTableSize(): number;
  sakkeBuildBatchTable(table: Address, point: In | 0): void;
  sakkeBatchPowersSize(): number;
  sakkeBuildBatchPowers(table: Address): void;
  sakkePowerTableSize(): number;
  sakkeBuildPowerTable(table: Address): void;
  sakkeRskTableSize(): number;
  sakkeBuildRskTable(table: Address, rsk: In): void;

  eccsiIsScalar(k: In): Flag;
  eccsiIsOnCurve(point: In): Flag;
  eccsiGenerator(point: Out): void;
  eccsiMultiply(point: Out, k: In, tableG: Address): void;
  eccsiSsk(ssk: Out, ksak: In, hs: In, v: In): Flag;
  eccsiIsSsk(ssk: In, hs: In, pvt: In, kpak: In, tableG: Address): Flag;
  eccsiSign(s: Out, he: In, r: In, ssk: In, j: In): Flag;
  eccsiCommitAll(r: Out, j: In, count: number, tableG: Address): Flag;
  eccsiSignAll(s: Out, he: In, r: In, ssk: In, j: In, count: number): Flag;
  eccsiVerify(signature: In, hs: In, he: In, kpak: In, tableKpak: Address, tableG: Address): Flag;
  eccsiTableSize(): number;
  eccsiBuildTable(table: Address, point: In | 0): void;
}

type Exports = Record<keyof Core | "wipeScratch", (...parameters: number[]) => number> & { memory: WebAssembly.Memory };

/** The most members that `sakkeEncapsulateAll` takes at once. With more, its work space outgrows the L2 cache. */
export const BATCH_SIZE = 128;

/** Room for the octets of the largest call: a point and three integers for each member of a batch. */
const STAGE_SIZE = BATCH_SIZE * 5 * 128;

class Instance {
  readonly exports: Exports;
  readonly build = engineWidens() ? "widened" : "plain";
  readonly #stage: Address;
  #memory = new Uint8Array();

  constructor() {
    const binary = fromBase64(this.build === "widened" ? WIDENED_BINARY : BINARY);
    try {
      this.exports = new WebAssembly.Instance(new WebAssembly.Module(binary as BufferSource)).exports as Exports;
    } catch (cause) {
      throw new GktpError("unsupported", "this platform does not run WebAssembly with SIMD", { cause });
    }
    this.#stage = this.exports.allocate(STAGE_SIZE);
  }

  /** When the memory grows, the old view of it becomes empty. */
  get memory(): Uint8Array {
    if (this.#memory.length === 0) this.#memory = new Uint8Array(this.exports.memory.buffer);
    return this.#memory;
  }

  call(name: keyof Core, parameters: (number | In | Out)[]): number {
    let end = this.#stage;
    try {
      const addresses = parameters.map((parameter) => {
        if (typeof parameter === "number") return parameter;
        const address = end;
        if ("out" in parameter) end += parameter.out.length;
        else {
          this.memory.set(parameter, address);
          end += parameter.length;
        }
        return address;
      });
      const result = this.exports[name](...addresses);
      parameters.forEach((parameter, index) => {
        if (typeof parameter === "number" || !("out" in parameter)) return;
        parameter.out.set(this.memory.subarray(addresses[index], addresses[index]! + parameter.out.length));
      });
      return result;
    } finally {
      this.memory.fill(0, this.#stage, end);
      this.exports.wipeScratch();
    }
  }
}

let started: Instance | undefined;

/** The core, started on first use. Only tests and benchmarks need more of it than `call`. */
export function instance(): Instance {
  return (started ??= new Instance());
}

export function call<Name extends keyof Core>(
  name: Name,
  ...parameters: Parameters<Core[Name]>
): ReturnType<Core[Name]> {
  return instance().call(name, parameters) as ReturnType<Core[Name]>;
}
