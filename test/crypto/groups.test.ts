// Scalar multiplication and point checks against noble and BigInt, without tables and with them.
import { p256 } from "@noble/curves/nist.js";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { call } from "../../src/crypto/core.js";
import { encodePoint, Fp, hasOrderQ, p, Point, pointFrom, power, q } from "../support/reference.js";
import { toBigInt, toOctets } from "../support/vectors.js";

const n = p256.Point.CURVE().n;
const z = 0xaff429d35f84b110d094803b3595a6e2998bc99fn;
const coordinates = (point) => encodePoint(point.toAffine()).subarray(1);
const Z = coordinates(Point.BASE.multiplyUnsafe(z));

/** Each scalar that the recoding or the complete formulas could get wrong. */
const edges = (order) =>
  [0n, 1n, 2n, 3n, 4n, 127n, 128n, 2n ** 210n, 2n ** 210n - 1n, order - 2n, order - 1n, order, order + 1n].map((k) => [
    k,
  ]);
const scalars = (length) => fc.uint8Array({ minLength: length - 2, maxLength: length }).map(toBigInt);

function table(size, build, ...parameters) {
  const address = call("allocate", call(size));
  call(build, address, ...parameters);
  return address;
}

describe.each(["without", "with"])("%s tables", (mode) => {
  const maybe = (...recipe) => (mode === "with" ? table(...recipe) : 0);
  const tableP = maybe("sakkePointTableSize", "sakkeBuildPointTable", 0);
  const tableZ = maybe("sakkePointTableSize", "sakkeBuildPointTable", Z);
  const tablePower = maybe("sakkePowerTableSize", "sakkeBuildPowerTable");
  const tableG = maybe("eccsiTableSize", "eccsiBuildTable", 0);

  test("[r]([b]P + Z) is noble's", () => {
    const check = (r, b) => {
      const out = new Uint8Array(256);
      const finite = call("sakkePoint", { out }, toOctets(r, 128), toOctets(b, 128), tableP, Z, tableZ);
      const k = (r * (b + z)) % q;
      expect(finite).toBe(k === 0n ? 0 : 1);
      if (finite) expect(out).toEqual(coordinates(Point.BASE.multiplyUnsafe(k)));
    };
    // With b = z both halves of the sum are the same point, and with b = −z they cancel.
    const examples = [
      ...edges(q).map(([r]) => [r, 2n]),
      [5n, z],
      [5n, q - z],
      [q - 1n, q - 1n],
      [2n ** 1024n - 1n, 7n],
    ];
    fc.assert(fc.property(scalars(128), scalars(32), check), { numRuns: examples.length + 6, examples });
  });

  test("g^r is BigInt's", () => {
    const check = (r) => {
      const out = new Uint8Array(128);
      call("sakkePower", { out }, toOctets(r, 128), tablePower);
      return toBigInt(out) === power(r % q);
    };
    fc.assert(fc.property(scalars(128), check), { numRuns: 25, examples: edges(q) });
  });

  test("<[a]P, [z]P> is g^(az)", () => {
    const lines = maybe("sakkeLinesSize", "sakkeBuildLines", Z);
    const check = (a) => {
      const out = new Uint8Array(128);
      call("sakkePair", { out }, coordinates(Point.BASE.multiplyUnsafe(a)), Z, lines);
      return toBigInt(out) === power((a * z) % q);
    };
    fc.assert(fc.property(fc.bigInt(1n, q - 1n), check), { numRuns: 8, examples: [[1n], [z], [q - z], [q - 1n]] });
  });

  test("[k]G on P-256 is noble's", () => {
    const check = (k) => {
      const out = new Uint8Array(64);
      call("eccsiMultiply", { out }, toOctets(k, 32), tableG);
      expect(out).toEqual(
        k % n === 0n
          ? new Uint8Array(64)
          : p256.Point.BASE.multiply(k % n)
              .toBytes(false)
              .subarray(1),
      );
    };
    fc.assert(fc.property(scalars(32), check), { numRuns: 150, examples: edges(n) });
  });
});

test("the test for order q agrees with noble, in every coset", () => {
  const verdicts = Array.from({ length: 24 }, (_, i) => {
    const point = pointFrom(Fp.pow(3n, BigInt(700 + i)));
    expect(call("sakkeIsOnCurve", encodePoint(point).subarray(1))).toBe(1);
    expect(call("sakkeHasOrderQ", encodePoint(point).subarray(1))).toBe(Number(hasOrderQ(point)));
    return hasOrderQ(point) ? "q" : Fp.pow(point.x, (p - 1n) / 2n) === 1n ? "2q" : "4q";
  });
  expect(new Set(verdicts)).toEqual(new Set(["q", "2q", "4q"]));
});
