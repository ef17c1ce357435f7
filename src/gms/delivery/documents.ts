import { badArgument, checkUri } from "../../base/arguments.js";
import { checkOptions } from "../../base/options.js";
import { Batch } from "./batch.js";
import type { Delivery } from "./delivery.js";
import { inOrder } from "./pool/in-order.js";
import type { SealPool } from "./pool/seal-pool.js";
import type { State } from "../state/state.js";

/** Whose documents to make, and where to seal them. */
export interface DeliveryOptions {
  /** Default: every member, then every MCPTT server. */
  readonly recipients?: readonly string[];
  /** Where to seal. Without one it is done on this thread, which is then held up for about half a second at a time. */
  readonly pool?: SealPool;
}

/** Recipients whose payloads are sealed and stored together. */
const PAGE = 512;

/** Goes through the recipients a page at a time, so that memory stays flat. */
export function deliverAll(state: State, group: string, options: DeliveryOptions): AsyncGenerator<Delivery, void> {
  checkUri(group, "group");
  checkOptions(options, { recipients: "value", pool: "value" });
  const { recipients, pool } = options;
  if (recipients !== undefined && !(recipients instanceof Array)) throw badArgument("recipients", "an array");
  if (pool !== undefined && typeof pool?.seal !== "function") throw badArgument("pool", "a SealPool");
  for (const recipient of recipients ?? []) checkUri(recipient, "recipient");

  async function* pages(): AsyncGenerator<string[], void> {
    const everyone = (): Promise<string[]> =>
      state.read(async (view) => [
        ...new Set([...(await view.members(await view.group(group))).keys(), ...view.head.settings.mcpttServers]),
      ]);
    const all = recipients ?? (await everyone());
    for (let start = 0; start < all.length; start += PAGE) yield all.slice(start, start + PAGE);
  }
  // With a pool, the next pages are sealed while this one is stored and handed out.
  const window = pool ? 1 + Math.ceil(pool.workers / 2) : 1;
  return (async function* () {
    const deliver = (page: string[]): Promise<Delivery[]> => new Batch(state, group, page, pool).deliver();
    for await (const deliveries of inOrder(pages(), deliver, window, new AbortController().signal)) yield* deliveries;
  })();
}
