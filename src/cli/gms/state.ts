// What --state means, and how a change to it is reported.
import { type Command, Option } from "commander";
import { printable } from "../../base/errors.js";
import { Gms } from "../../gms/gms.js";
import type { GmsWarning, Outcome } from "../../gms/state/outcome.js";
import { openState } from "../../gms/store/location.js";
import { jsonLine, print, warning } from "../output.js";

export interface StateOptions {
  readonly state: string;
  readonly json?: boolean;
}

/** A subcommand that works on a state. */
export function stateCommand(parent: Command, name: string, description: string): Command {
  const state = new Option("--state <location>", "the GMS's folder, or a postgres:// URL without the password")
    .env("GKTP_STATE")
    .default("gktp-state");
  return parent.command(name).description(description).addOption(state);
}

/** A subcommand that ends in `change`. */
export function changeCommand(parent: Command, name: string, description: string): Command {
  return stateCommand(parent, name, description).option("--json", "list whose documents changed, as JSON");
}

export async function withGms<T>({ state }: StateOptions, work: (gms: Gms) => Promise<T>): Promise<T> {
  const { store, secret } = await openState(state, { create: false });
  let gms: Gms | undefined;
  try {
    return await work((gms = await Gms.open({ store, secret })));
  } finally {
    await (gms ?? store).close();
  }
}

export async function change(options: StateOptions, work: (gms: Gms) => Promise<Outcome>): Promise<void> {
  const outcome = await withGms(options, work);
  warn(outcome.warnings);
  if (options.json) return print(jsonLine(outcome));
  const lines = outcome.changes.map(({ group, changed, removed }) => {
    const withdrawn = removed.length > 0 ? `, ${removed.length} withdrawn` : "";
    return `${printable(group)}: ${counted(changed.length, "GKTP document")} to deliver${withdrawn}`;
  });
  await print(`${lines.join("\n") || "No GKTP document changed."}\n`);
}

export function warn(warnings: readonly GmsWarning[]): void {
  for (const { group, message, code } of warnings) warning(`${group ? `${group}: ` : ""}${message} [${code}]`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}
