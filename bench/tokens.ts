// An identity provider for the servers that are measured.
import { exportJWK, generateKeyPair, SignJWT } from "jose";

const { publicKey, privateKey } = await generateKeyPair("ES256");

export const JWKS = JSON.stringify({ keys: [await exportJWK(publicKey)] });

export function tokenFor(user: string): Promise<string> {
  return new SignJWT({ mcptt_id: user, scope: "group_management_service 3gpp:mc:ptt_key_management_service" })
    .setProtectedHeader({ alg: "ES256" })
    .setExpirationTime("24h")
    .sign(privateKey);
}
