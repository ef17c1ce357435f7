import fc from "fast-check";
import { expect, test } from "vitest";
import { CAROL, changed, newSite, OTHER, refusal, sendingKey, TEMPORARY, temporaryOf } from "../support/gms.js";
import { ALICE, BOB, GROUP } from "../support/world.js";

const [GROUPS, USERS] = [
  [GROUP, OTHER],
  [ALICE, BOB, CAROL],
];

const step = fc.record({
  action: fc.constantFrom("put", "add", "remove", "rotate", "plan", "revoke", "regroup", "pass", "maintain", "reopen"),
  group: fc.constantFrom(...GROUPS),
  user: fc.constantFrom(...USERS),
  users: fc.subarray(USERS),
  onTemporary: fc.boolean(),
  n: fc.constantFrom(1, 2, 59, 60, 61, 500),
});

/** What should be so, kept beside a GMS. */
class Model {
  members = new Map(GROUPS.map((group) => [group, []]));
  isRegrouped = false;
  /** Each member's latest document and its keys, under "group user". */
  held = new Map();
  /** The keys that a member held when it was removed. */
  exposed = new Set();

  constructor(site) {
    this.site = site;
  }

  async apply({ action, group, user, users, onTemporary, n }) {
    const { site, members } = this;
    const target = onTemporary && this.isRegrouped ? TEMPORARY : group;
    const others = members.get(group).filter((each) => each !== user);
    const roster = { put: users, add: [...others, user], remove: others }[action];
    if (roster) {
      for (const leaver of members.get(group).filter((each) => !roster.includes(each)))
        for (const { id } of this.held.get(`${group} ${leaver}`).keys) this.exposed.add(id);
      members.set(group, roster);
      return site.put(group, roster);
    }
    if (action === "rotate") return site.gms.rotate(target);
    if (action === "plan") return site.gms.rotate(target, { at: new Date(+site.now + n * 1000) });
    if (action === "maintain") return site.gms.maintain();
    if (action === "revoke") {
      const { keys } = (await site.gms.status(target)).groups[0];
      return site.gms.revoke(target, keys[n % keys.length].id);
    }
    if (action === "regroup") {
      this.isRegrouped = !this.isRegrouped;
      return this.isRegrouped ? site.gms.regroup(temporaryOf(GROUPS)) : site.gms.deleteGroup(TEMPORARY);
    }
    await (action === "pass" ? site.pass(n) : site.reopen());
    return { changes: [] };
  }

  async check(outcome) {
    const { site, held } = this;
    for (const [group, members] of this.members) {
      const [different, removed] = [[], []];
      for (const user of USERS) {
        const name = `${group} ${user}`;
        if (!members.includes(user)) {
          expect(await refusal(site.gms.documentFor(group, user))).toBe("not-a-member");
          if (held.delete(name)) removed.push(user);
          continue;
        }
        const { xml } = await site.gms.documentFor(group, user);
        if (xml !== held.get(name)?.xml) different.push(user);
        held.set(name, { xml, keys: site.open(xml, user) });
        await this.checkKeys(group, held.get(name).keys);
      }
      expect(changed(outcome, group)).toEqual(different);
      expect([...(outcome.changes.find((each) => each.group === group)?.removed ?? [])].sort()).toEqual(removed);
    }
  }

  /** Now and at every later change of key, a member has one to send with that no leaver holds. */
  async checkKeys(group, keys) {
    const { now, gms } = this.site;
    const ahead = keys.flatMap(({ activation, expiry }) => [activation, expiry]).filter((time) => time > now);
    for (const each of this.isRegrouped ? [group, TEMPORARY] : [group]) {
      const current = (await gms.status(each)).groups[0].keys.find(({ state }) => state === "current");
      expect(sendingKey(keys, now, each).id).toBe(parseInt(current.id, 16));
      for (const time of [now, ...ahead]) expect(this.exposed).not.toContain(sendingKey(keys, time, each).id);
    }
    if (!this.isRegrouped) expect(keys.flatMap(({ groups }) => groups)).not.toContain(TEMPORARY);
  }
}

test("after any sequence, members hold the current key, leavers no later one, and changes are exact", async () => {
  const steps = fc.array(step, { minLength: 10, maxLength: 20 });
  const property = fc.asyncProperty(fc.constantFrom(0, 60), steps, async (overlap, sequence) => {
    const model = new Model(await newSite({ overlapSeconds: overlap }));
    await model.site.put(OTHER, []);
    for (const each of [{ action: "put", group: GROUP, users: [ALICE, BOB] }, ...sequence])
      await model.check(await model.apply(each));
  });
  await fc.assert(property, { numRuns: 8, endOnFailure: true });
});
