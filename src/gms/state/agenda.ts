// When `maintain` has something to do. Each item is a row whose key starts with its time, so that what is due is found
// without reading what is not.
import type { Reading } from "../store/store.js";
import { ROWS } from "./records.js";

/** Enough for the year 9999. */
const DIGITS = 10;

export interface AgendaItem {
  readonly time: number;
  /** A group's keys change with time; or it is time to forget what its `Leavers`, the row's value, were sent. */
  readonly task: "keys" | "leavers";
  readonly group: string;
}

/** Former recipients, each with a time by which it had left. */
export type Leavers = readonly (readonly [uri: string, left: number])[];

const digitsOf = (time: number): string => Math.max(0, time).toString(16).padStart(DIGITS, "0");

export function agendaRow({ time, task, group }: AgendaItem): string {
  return `${ROWS.agenda}${digitsOf(time)} ${task} ${group}`;
}

/** The items from `from` up to `now`. A store lists by prefix, so this asks for the one or two that cover that span. */
export async function dueItems(reading: Reading, from: number, now: number): Promise<AgendaItem[]> {
  if (now < from) return [];
  const shared = DIGITS - (now - from).toString(16).length;
  const prefixes = new Set([from, now].map((time) => ROWS.agenda + digitsOf(time).slice(0, Math.max(0, shared))));
  const rows = (await Promise.all([...prefixes].map((prefix) => reading.list(prefix)))).flat();
  return rows
    .sort()
    .map((row) => {
      const [, time, task, group] = row.split(" ") as [string, string, AgendaItem["task"], string];
      return { time: parseInt(time, 16), task, group };
    })
    .filter(({ time }) => time <= now);
}
