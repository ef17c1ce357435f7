// Points and scalars, checked at the door.
import { checkBytes } from "../base/arguments.js";
import { wipe } from "../base/bytes.js";
import { GktpError } from "../base/errors.js";
import { type Random, randomBytes } from "../base/random.js";
import { call } from "./core.js";

export interface Curve {
  /** Octets in a coordinate or a scalar. */
  readonly length: number;
  /** The range of scalars, in words. */
  readonly range: string;
  /** The bits of a scalar's first octet that can be set. */
  readonly topMask: number;
  isScalar(k: Uint8Array): number;
  isOnCurve(coordinates: Uint8Array): number;
  /** Absent where every point of the curve has order q. */
  hasOrderQ?(coordinates: Uint8Array): number;
}

export const SAKKE_CURVE: Curve = {
  length: 128,
  range: "from 2 to q − 1",
  topMask: 0x3f,
  isScalar: (k) => call("sakkeIsScalar", k),
  isOnCurve: (coordinates) => call("sakkeIsOnCurve", coordinates),
  hasOrderQ: (coordinates) => call("sakkeHasOrderQ", coordinates),
};

export const P256: Curve = {
  length: 32,
  range: "from 1 to q − 1",
  topMask: 0xff,
  isScalar: (k) => call("eccsiIsScalar", k),
  isOnCurve: (coordinates) => call("eccsiIsOnCurve", coordinates),
};

export const UNCOMPRESSED = 0x04;

export function pointLength(curve: Curve): number {
  return 1 + 2 * curve.length;
}

/** Room for a point, with the leading 04 in place. */
export function newPoint(curve: Curve): Uint8Array {
  const point = new Uint8Array(pointLength(curve));
  point[0] = UNCOMPRESSED;
  return point;
}

function badPoint(field: string, fault: string): GktpError {
  return new GktpError("invalid-point", `${field} ${fault}`, { field });
}

/** Refuses all but an uncompressed point of the curve. The point at infinity has no such form. */
export function checkOnCurve(curve: Curve, point: Uint8Array, field: string): void {
  checkBytes(point, field);
  if (point.length !== pointLength(curve) || point[0] !== UNCOMPRESSED) {
    throw badPoint(field, `is not an uncompressed point of ${pointLength(curve)} octets that starts with 04`);
  }
  if (!curve.isOnCurve(point.subarray(1)))
    throw badPoint(field, "is not on the curve, or has a coordinate not below p");
}

/** Refuses all but a point of order q. */
export function checkPoint(curve: Curve, point: Uint8Array, field: string): void {
  checkOnCurve(curve, point, field);
  if (curve.hasOrderQ?.(point.subarray(1)) === 0) throw badPoint(field, "is not in the group of order q");
}

/** A copy of a big-endian integer at the curve's full length, if it is in range. */
export function toScalar(curve: Curve, value: Uint8Array, field: string): Uint8Array {
  checkBytes(value, field);
  const scalar = new Uint8Array(curve.length);
  if (value.length <= curve.length) scalar.set(value, curve.length - value.length);
  if (curve.isScalar(scalar)) return scalar;
  wipe(scalar);
  const fault = `${field} must be an integer ${curve.range}, in at most ${curve.length} octets`;
  throw new GktpError("invalid-scalar", fault, { field });
}

/** A fair source misses the range at most 2 times in 5, so this many misses mean that it is broken. */
const MOST_DRAWS = 128;

/** Draws uniform secret scalars until `use` gives a result for one. Each is wiped afterwards. */
export function withRandomScalar<T>(
  curve: Curve,
  random: Random | undefined,
  use: (k: Uint8Array) => T | undefined,
): T {
  for (let draw = 0; draw < MOST_DRAWS; draw++) {
    const scalar = randomBytes(curve.length, random);
    try {
      scalar[0]! &= curve.topMask;
      const result = curve.isScalar(scalar) ? use(scalar) : undefined;
      if (result !== undefined) return result;
    } finally {
      wipe(scalar);
    }
  }
  throw new GktpError("random-failed", `the source of randomness gave no usable number in ${MOST_DRAWS} draws`);
}
