// Databases on the server that GKTP_TEST_POSTGRES names. `.ci/with-postgres COMMAND` provides one.
import { randomBytes } from "node:crypto";
import pg from "pg";
import { afterAll, describe } from "vitest";

const SERVER = process.env.GKTP_TEST_POSTGRES;
const made: string[] = [];

afterAll(async () => {
  for (const name of made.splice(0)) await sql(SERVER!, `DROP DATABASE ${name} WITH (FORCE)`);
});

export function describePostgres(name: string, body: () => void): void {
  if (SERVER) describe(name, body);
  else describe.skip(`${name} (skipped: GKTP_TEST_POSTGRES is not set)`, body);
}

/** The URL of an empty database that lasts as long as the test file. */
export async function newDatabase(): Promise<string> {
  if (!SERVER) throw new Error("GKTP_TEST_POSTGRES is not set");
  const name = `gktp_test_${randomBytes(8).toString("hex")}`;
  await sql(SERVER, `CREATE DATABASE ${name}`);
  made.push(name);
  const url = new URL(SERVER);
  url.pathname = name;
  return url.href;
}

/** The rows of one statement, run on a connection of its own. */
export async function sql(url: string, text: string) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}
