// Whether the user has told V8 to widen WebAssembly's vectors to 256 bits. That decides which build of the core is the
// faster one; both give the same results on every engine.

/** What is needed of Node's `process`, which a browser lacks. */
interface NodeProcess {
  readonly arch?: string;
  readonly versions?: { readonly node?: string };
  readonly execArgv: readonly string[];
  readonly report?: { getReport(): { header: { commandLine: string[] } } };
  getBuiltinModule?(name: "worker_threads"): { isMainThread: boolean };
}

const FLAG = /^--(experimental[-_])?wasm[-_]revectorize$/;
/** Node 22 takes the flag, but does not widen the core. */
const FIRST_NODE = 24;

export function engineWidens(): boolean {
  const node = (globalThis as unknown as { process?: NodeProcess }).process;
  if (node?.arch !== "x64" || !(parseInt(node.versions?.node ?? "") >= FIRST_NODE)) return false;
  // V8's flags hold for the whole process, but a worker's `execArgv` has only what that worker was started with.
  const inWorker = node.getBuiltinModule?.("worker_threads").isMainThread === false;
  const options = inWorker ? node.report?.getReport().header.commandLine : node.execArgv;
  return options?.some((option) => FLAG.test(option)) ?? false;
}
