import { badArgument } from "./arguments.js";
import { GktpError, quote } from "./errors.js";

/** Every option of `T`, and whether it is true or false or has another value, which its user checks. */
export type OptionTable<T> = {
  readonly [Name in keyof T]-?: Exclude<T[Name], undefined> extends boolean ? "flag" : "value";
};

/**
 * Refuses all but an object with the options of `table`. Ignoring a misspelt one could leave a check undone, or send
 * in the clear what was to be hidden. One that is undefined counts as absent.
 */
export function checkOptions<T extends object>(options: T, table: NoInfer<OptionTable<T>>, field = "options"): void {
  if (Object.prototype.toString.call(options) !== "[object Object]")
    throw badArgument(field, "an object with named fields");
  const kinds: Readonly<Record<string, string>> = table;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    checkKnownField(name, kinds, field);
    if (kinds[name] === "flag" && typeof value !== "boolean") throw badArgument(name, "true or false");
  }
}

/** Refuses a `name` that `known` lacks, and lists those that it has. `owner` is what the message calls the object. */
export function checkKnownField(name: string, known: object, owner: string, field = name): void {
  if (Object.hasOwn(known, name)) return;
  const message = `${quote(name)} is unknown in ${owner}, which may have ${Object.keys(known).join(", ")}`;
  throw new GktpError("invalid-argument", message, { field });
}
