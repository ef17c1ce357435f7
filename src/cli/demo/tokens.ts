import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { SECRET } from "../files.js";
import { type DemoFolder, uriOf } from "./folder.js";

/** Stands in for an identity management server: leaves its public key, and an access token for each name. */
export async function issueTokens(folder: DemoFolder, names: readonly string[]): Promise<void> {
  const { publicKey, privateKey } = await generateKeyPair("ES256");
  folder.write(["jwks.json"], `${JSON.stringify({ keys: [await exportJWK(publicKey)] }, null, 2)}\n`);
  for (const name of names) {
    const claims = { mcptt_id: uriOf(name), scope: "3gpp:mc:ptt_group_management_service" };
    const token = await new SignJWT(claims)
      .setProtectedHeader({ alg: "ES256" })
      .setExpirationTime("7 days")
      .sign(privateKey);
    folder.write(["tokens", name], `${token}\n`, SECRET);
  }
}
