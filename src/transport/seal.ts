// Builds the group key transport payload of TS 24.481 7.4.2. Letters in comments are the items of that clause.
import { badArgument, checkChoice, checkDate, checkObject } from "../base/arguments.js";
import { utf8 } from "../base/bytes.js";
import type { Random } from "../base/random.js";
import { toNtp } from "../base/time.js";
import { SIGNATURE_LENGTH } from "../crypto/eccsi-common.js";
import type { Directory } from "../identity/directory.js";
import type { Domain } from "../identity/domain.js";
import { identityOf } from "../identity/identity-form.js";
import { KeyStore } from "../identity/key-store.js";
import { DATA_TYPE, ID_ROLE, ID_TYPE, PRF, SAKKE_PARAMS, SIGNATURE_TYPE, TS_TYPE } from "../mikey/codes.js";
import { encodeMessage, encodePayload } from "../mikey/encode.js";
import type { CsIdMap } from "../mikey/header.js";
import type { Payload } from "../mikey/payloads.js";
import { domainsOf, signingKeys } from "./addressing.js";
import { sessionMap } from "./crypto-session.js";
import { GroupKey } from "./group-key.js";
import { writeParameters } from "./parameters/index.js";
import { type Party, toNamed } from "./party.js";
import { defaultPolicy } from "./policy.js";
import { type CodePoints, type Profile, PROFILE_NAMES, PROFILES } from "./profiles.js";

/** What is the same for every recipient of a key. */
export interface SenderOptions {
  /** The sender's key set, and the certificates of the sender's and the recipient's KMS. */
  readonly keys: KeyStore;
  /** The GMS or MCPTT server that signs. */
  readonly from: Party;
  /** Default: `private-use`. Today's devices speak `registered`. */
  readonly profile?: Profile;
  /** Send UIDs in place of the two URIs. */
  readonly hideIdentities?: boolean;
  /** Also wrap the key for the sender, which can then open its own message. */
  readonly toSelf?: boolean;
  /** Include a security policy: `true` for the default of TS 33.179, or one of your own. */
  readonly policy?: boolean | Payload<"SP">;
  /** `early-cbc` is a reconstruction of the layout in early TS 33.179, and needs the `private-use` profile. */
  readonly parametersLayout?: "authenticated" | "early-cbc";
  /** The message's timestamp, which picks the key period. Default: the present. */
  readonly now?: Date;
  readonly random?: Random;
}

export interface SealOptions extends SenderOptions {
  /** A user, a constituent group or an MCPTT server. */
  readonly to: Party;
}

/** Wraps `key` for one recipient and signs it: a MIKEY-SAKKE message, ready for a `<GKTP>` element. */
export function seal(key: GroupKey, options: SealOptions): Uint8Array {
  return new Sealer(key, options).sealFor(options.to);
}

function uriPayload(role: number, uri: string): Payload<"IDR"> {
  return { type: "IDR", role, idType: ID_TYPE.uri, data: utf8(uri) };
}

/** Does once what all the messages that carry one key have in common. */
export class Sealer {
  readonly #key: GroupKey;
  readonly #options: SenderOptions;
  readonly #directory: Directory;
  readonly #codes: CodePoints;
  readonly #time: Date;
  readonly #sender: ReturnType<typeof signingKeys>;
  readonly #policy: Payload<"SP">[] = [];
  readonly #toSelf: Payload<"EXT">[] = [];

  constructor(key: GroupKey, options: SenderOptions) {
    if (!(key instanceof GroupKey)) throw badArgument("key", "a GroupKey");
    checkObject(options, "options");
    const { profile = "private-use", parametersLayout, policy, now = new Date() } = options;
    checkChoice(profile, "profile", PROFILE_NAMES);
    checkDate(now, "now");
    if (parametersLayout === "early-cbc" && profile !== "private-use") {
      throw badArgument("profile", "private-use for the early-cbc layout");
    }
    if (policy && policy !== true && policy.type !== "SP") throw badArgument("policy", "true, false or an SP payload");
    this.#key = key;
    this.#options = { ...options };
    this.#directory = KeyStore.directoryOf(options.keys);
    this.#codes = PROFILES[profile];
    this.#time = new Date(now);
    this.#sender = signingKeys(this.#directory, toNamed(options.from, "from"), now);
    if (policy) this.#policy.push(policy === true ? defaultPolicy(key.kind) : policy);
    if (options.toSelf) {
      const { domain, uid, form } = this.#sender;
      const data = encodePayload(this.#wrap(domain, identityOf(uid, form), this.#codes.selfIdScheme));
      this.#toSelf.push({ type: "EXT", extensionType: this.#codes.sakkeToSelf, data });
    }
  }

  sealFor(to: Party): Uint8Array {
    const [key, sender, codes, time] = [this.#key, this.#sender, this.#codes, this.#time];
    const { parametersLayout: layout = "authenticated", random } = this.#options;
    const recipient = toNamed(to, "to");
    const domain = domainsOf(this.#directory, recipient, time)[0]!;
    const uid = domain.uid(recipient.uri, domain.periodAt(time));
    const csbId = key.idFor(recipient.uri); // a
    const parameters = writeParameters(key, { layout, key: key.secret, csbId, time, random });

    const message = encodeMessage({
      header: { version: 1, dataType: DATA_TYPE.sakke, v: false, prf: PRF.hmacSha256, csbId, map: this.#map(csbId) },
      payloads: [
        { type: "T", tsType: TS_TYPE.ntpUtc, value: toNtp(time) }, // b
        { type: "RAND", value: key.rand }, // c
        this.#identify("initiator", sender.userUri, sender.uid), // d, e
        this.#identify("responder", recipient.uri, uid), // f, g
        uriPayload(ID_ROLE.initiatorKms, sender.domain.kmsUri), // h
        uriPayload(ID_ROLE.responderKms, domain.kmsUri), // i
        ...this.#policy, // l
        this.#wrap(domain, identityOf(uid, domain.form), codes.idScheme), // j
        { type: "EXT", extensionType: codes.keyParameters, data: parameters }, // m
        ...this.#toSelf, // n
        { type: "SIGN", signatureType: SIGNATURE_TYPE.eccsi, signature: new Uint8Array(SIGNATURE_LENGTH) }, // k
      ],
    });
    // The signature covers all that comes before it, the start of its own payload too (RFC 3830 5.2).
    const signed = message.subarray(0, -SIGNATURE_LENGTH);
    message.set(sender.signer.sign(signed, { random }), signed.length);
    return message;
  }

  #identify(role: "initiator" | "responder", uri: string, uid: Uint8Array): Payload<"IDR"> {
    if (!this.#options.hideIdentities) return uriPayload(ID_ROLE[role], uri);
    return { type: "IDR", role: this.#codes[`${role}Uid`], idType: this.#codes.uidType, data: uid };
  }

  #wrap(domain: Domain, identity: Uint8Array, idScheme: number): Payload<"SAKKE"> {
    const data = domain.sender.encapsulate(identity, this.#key.secret);
    return { type: "SAKKE", params: SAKKE_PARAMS.set1, idScheme, data };
  }

  /**
   * A policy needs a session to belong to (RFC 4563 5). So does a sender that opens its own message and finds the
   * recipient hidden: it cannot take the salt off the GUK-ID, and reads the GMK-ID from the session instead.
   */
  #map(csbId: number): CsIdMap {
    const { hideIdentities, toSelf } = this.#options;
    const needed = this.#policy.length > 0 || (hideIdentities && toSelf && this.#key.kind === "gmk");
    return needed
      ? sessionMap(
          this.#key,
          csbId,
          this.#policy.map(({ policy }) => policy),
        )
      : { type: "empty" };
  }
}
