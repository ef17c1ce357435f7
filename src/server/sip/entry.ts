// What one subscription knows of one resource.
import type { GktpDocument } from "../../documents/gktp/document.js";
import type { Resource } from "../../documents/selectors.js";
import type { Principal } from "./access.js";

/** RFC 6665 4.1.3 */
export type Reason = "deactivated" | "noresource" | "rejected" | "timeout";

/** What a subscriber may know of a resource. Without an ETag there is nothing. */
export interface State {
  readonly etag?: string;
  readonly document?: GktpDocument;
  /** Why the subscriber has lost the resource. */
  readonly lost?: Reason;
}

/** One resource of one subscription. */
export class Entry {
  state?: State;
  /** The ETag that the subscriber was last told of. */
  told?: string;
  onChange?: () => void;
  /** Stops whatever keeps it up to date. */
  release?: () => void;

  constructor(
    readonly who: Principal,
    readonly resource: Resource,
    /** As the subscriber spelt it. */
    public selector: string,
  ) {}

  set(state: State): void {
    this.state = state;
    this.onChange?.();
  }
}
