import { fromNtp } from "../base/time.js";
import type { Deviations } from "./deviations.js";

const DAY = 86_400_000;
/** When RFC 6509 appeared. No MIKEY-SAKKE message is older. */
const EARLIEST = Date.UTC(2012, 1);
/** Messages may be sealed ahead of time, so an NTP time is believed this far into the future. */
const FORESIGHT = 30 * 365 * DAY;

/**
 * The time in the eight octets of a T payload. It is read as NTP unless that is implausible and one of the known
 * mistakes gives a plausible time.
 */
export function readTimestamp(value: Uint8Array, now: Date, deviations: Deviations): Date {
  const view = new DataView(value.buffer, value.byteOffset, 8);
  const ntp = fromNtp(value, now);
  const isPlausible = (time: Date, ahead: number): boolean =>
    time.getTime() >= EARLIEST && time.getTime() <= now.getTime() + ahead;

  const mistakes: [string, Date][] = [];
  // An empty first half is also the second at which NTP wraps.
  if (view.getUint32(0) === 0 && Math.abs(ntp.getTime() - now.getTime()) > DAY) {
    mistakes.push([
      "its seconds are in the second half",
      fromNtp(Uint8Array.of(...value.subarray(4), 0, 0, 0, 0), now),
    ]);
  } else if (view.getUint32(4) === 0 && !isPlausible(ntp, FORESIGHT)) {
    mistakes.push(["it is Unix time", new Date(view.getUint32(0) * 1000)]);
    mistakes.push(["it is Unix time, little-endian", new Date(view.getUint32(0, true) * 1000)]);
  }
  const mistake = mistakes.find(([, time]) => isPlausible(time, DAY));
  if (mistake) deviations.note("timestamp-not-ntp", mistake[0]);
  return mistake?.[1] ?? ntp;
}
