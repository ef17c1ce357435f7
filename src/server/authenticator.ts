// Who is asking (TS 24.481 6.2.5.4, TS 24.482 annex A).
import { createLocalJWKSet, errors, jwtVerify, type JWTPayload } from "jose";
import { createPublicKey, type JsonWebKey } from "node:crypto";
import { BlockList, isIPv6 } from "node:net";
import { badArgument, isUri } from "../base/arguments.js";
import { GktpError } from "../base/errors.js";
import { readAssertion } from "./asserted-identity.js";
import type { ServerConfig, ServerOptions } from "./options.js";
import { matchesAny } from "../base/patterns.js";

/** Where a request came from. */
export interface Peer {
  readonly address: string;
  /** Of its TLS certificate, if it showed one. */
  readonly fingerprint?: string;
}

export const SERVICES = ["mcptt", "mcvideo", "mcdata"] as const;
export type Service = (typeof SERVICES)[number];

/** Release 13 ended the name with "server". */
const SCOPE = /group_management_serv(ice|er)$/;
const LONGEST_TOKEN = 16_384;
const CLOCK_TOLERANCE_SECONDS = 5;

const family = (address: string): "ipv4" | "ipv6" => (isIPv6(address) ? "ipv6" : "ipv4");
const digits = (fingerprint: string): string => fingerprint.replaceAll(":", "").toLowerCase();

const isPublicKey = (key: { kty?: unknown } | null): boolean =>
  typeof key?.kty === "string" && !["d", "k", "priv"].some((secret) => secret in key);

function canBeRead(key: JsonWebKey): boolean {
  try {
    return createPublicKey({ key, format: "jwk" }).type === "public";
  } catch {
    return false;
  }
}

/** One good key is enough, since a set may have others of kinds that are not known here. */
export function checkJwks(jwks: unknown): void {
  const { keys } = Object(jwks) as { keys?: unknown };
  if (!Array.isArray(keys) || !keys.every(isPublicKey) || !keys.some(canBeRead)) {
    throw badArgument("jwks", 'a JSON Web Key Set: "keys", with at least one valid key, and public keys only');
  }
}

export class Authenticator {
  readonly #keys: ReturnType<typeof createLocalJWKSet>;
  readonly #proxies = new BlockList();

  constructor(
    jwks: ServerOptions["jwks"],
    private readonly options: ServerConfig,
  ) {
    checkJwks(jwks);
    this.#keys = createLocalJWKSet(jwks);
    for (const [address = "", bits] of (options.trustedProxies ?? []).map((each) => each.split("/"))) {
      this.#proxies.addSubnet(address, Number(bits ?? (isIPv6(address) ? 128 : 32)), family(address));
    }
  }

  isProxy({ address }: Peer): boolean {
    return this.#proxies.check(address, family(address));
  }

  /** The identity in an asserted-identity header, if this peer may assert it. */
  asserted(header: string | undefined, peer: Peer): string | undefined {
    const identity = readAssertion(header ?? "");
    if (!isUri(identity)) return undefined;
    const known = this.options.clientCertificates?.find(
      ({ fingerprint }) => digits(fingerprint) === digits(peer.fingerprint ?? ""),
    );
    return this.isProxy(peer) || matchesAny(known?.asserts ?? [], identity) ? identity : undefined;
  }

  /**
   * The user's IDs in an access token, with that for `service` first if it has one. Throws `unauthenticated`, or
   * `forbidden` for the wrong scope.
   */
  async verify(token: string, service: Service = "mcptt"): Promise<string[]> {
    const { scope, ...claims } = await this.#claims(token);
    const identities = [...new Set([service, ...SERVICES])].map((each) => claims[`${each}_id`]).filter(isUri);
    if (identities.length === 0)
      throw new GktpError("unauthenticated", "the access token has no URI as its mcptt_id, mcvideo_id or mcdata_id");
    if (![scope].flat().some((each) => typeof each === "string" && each.split(" ").some((name) => SCOPE.test(name)))) {
      throw new GktpError("forbidden", "the access token has no scope for the group_management_service");
    }
    return identities;
  }

  async #claims(token: string): Promise<JWTPayload> {
    if (token.length > LONGEST_TOKEN) throw new GktpError("unauthenticated", "the access token is too long");
    const { issuer, audience } = this.options;
    const checks = { issuer, audience, requiredClaims: ["exp"], clockTolerance: CLOCK_TOLERANCE_SECONDS };
    try {
      return (await jwtVerify(token, this.#keys, checks)).payload;
    } catch (error) {
      let fault = error;
      // A token without a key ID may be under any of several keys.
      for await (const key of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
        try {
          return (await jwtVerify(token, key, checks)).payload;
        } catch (underKey) {
          if (!(underKey instanceof errors.JWSSignatureVerificationFailed)) fault = underKey;
        }
      }
      throw new GktpError("unauthenticated", `the access token ${faultOf(fault)}`);
    }
  }
}

function faultOf(error: unknown): string {
  if (error instanceof errors.JWTExpired) return "has expired";
  if (error instanceof errors.JWTClaimValidationFailed) return `has a wrong or missing "${error.claim}" claim`;
  return "is not a JWT signed by a key of ours";
}
