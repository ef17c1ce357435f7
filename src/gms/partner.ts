import { badArgument, checkObject, checkUri } from "../base/arguments.js";
import { GktpError, quote } from "../base/errors.js";
import { GktpDocument } from "../documents/gktp/document.js";
import type { Regrouped } from "../documents/group/regrouping.js";
import type { OpenOptions } from "../transport/open.js";
import type { Outcome } from "./edit.js";
import { mergeKeys, partnerMembership } from "./partner-keys.js";
import { checkPartner, joinPartner, leave } from "./regrouping.js";
import type { State } from "./state.js";

/** A GMS's side of a temporary group that a partner owns. Authorising the partner is up to the host. */
export class PartnerSide {
  readonly #state: State;

  /** @internal */
  constructor(state: State) {
    this.#state = state;
  }

  /** The group regroup check (TS 24.481 6.3.14.3.2): throws unless `group` could join. */
  async check(group: string, regrouped: Regrouped): Promise<void> {
    checkRequest(group, regrouped);
    await this.#state.read(async (view) => {
      await checkPartner(view, group, regrouped);
      if (!(await this.#state.credentials(view)).stored.keySets.some(({ userUri }) => userUri === group)) {
        throw new GktpError(
          "no-key-set",
          `the GMS has no key set for ${quote(group)}, and could not open the temporary group's keys`,
        );
      }
    });
  }

  /** The group regroup notification: `group` gets its `<on-network-regrouped>`. */
  async join(group: string, regrouped: Regrouped): Promise<Outcome> {
    checkRequest(group, regrouped);
    return this.#state.write((edit) => joinPartner(edit, group, regrouped));
  }

  /**
   * Opens the temporary group's GKTP document, which is sealed for `group`, and passes its keys on to that group's
   * members. It needs a key set for the group's ID. If any entry fails to open, nothing is taken.
   */
  async takeKeys(
    group: string,
    document: GktpDocument,
    options: Pick<OpenOptions, "from" | "accept">,
  ): Promise<Outcome> {
    checkUri(group, "group");
    checkObject(options, "options");
    if (!(document instanceof GktpDocument)) throw badArgument("document", "a GktpDocument");
    const now = this.#state.now();
    const keys = await this.#state.read(async (view) => {
      partnerMembership(await view.group(group), document.group);
      return (await this.#state.credentials(view)).keysAt(now);
    });
    const opened = document.open({ from: options.from, accept: options.accept, keys, to: group, now });
    try {
      return await this.#state.write(async (edit) =>
        mergeKeys(partnerMembership(await edit.group(group), document.group), opened, edit.now),
      );
    } finally {
      for (const { key } of opened) key?.dispose();
    }
  }

  /** The tear-down (6.3.15.3.2). */
  async leave(group: string, temporaryGroup: string): Promise<Outcome> {
    checkUri(group, "group");
    checkUri(temporaryGroup, "temporaryGroup");
    return this.#state.write(async (edit) => {
      partnerMembership(await edit.group(group), temporaryGroup);
      await leave(edit, await edit.group(group), temporaryGroup);
    });
  }

  /** Every pair of a group of ours and a partner's temporary group that it is part of. */
  memberships(): Promise<{ group: string; temporaryGroup: string }[]> {
    return this.#state.read(async (view) => {
      const pairs = [];
      for (const group of await view.groupIds()) {
        for (const { temporaryGroup, keys } of (await view.group(group)).regrouped)
          if (keys) pairs.push({ group, temporaryGroup });
      }
      return pairs;
    });
  }
}

function checkRequest(group: string, regrouped: Regrouped): void {
  checkUri(group, "group");
  checkObject(regrouped, "regrouped");
  checkUri(regrouped.temporaryGroup, "temporaryGroup");
  if (!(regrouped.constituents instanceof Array)) throw badArgument("constituents", "an array");
}
