import { expect, test } from "vitest";
import { MemoryStore } from "../../src/gms/store/memory.js";
import { Vault } from "../../src/gms/state/vault.js";

test("a stored value that is moved to another row does not decrypt", () =>
  new MemoryStore().write(async (writing) => {
    const vault = await Vault.create(writing, "s".repeat(32));
    await vault.put(writing, [["here", "value"]]);
    const [sealed] = await writing.get(["here"]);
    await writing.put([["there", sealed]]);
    expect(await vault.get(writing, ["here"])).toEqual(["value"]);
    await expect(vault.get(writing, ["there"])).rejects.toMatchObject({ code: "state-unreadable" });
  }));
