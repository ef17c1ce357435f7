// `npm run bench:peer -- [--only NAME] [--json FILE]`
import { median, readOptions, save } from "../results.js";
import { buildDriver, CONFIGURATION } from "./build.js";
import { type Comparison, comparisonOf, comparisonsToTable } from "../comparison.js";
import { type Contest, CONTESTS, setUp } from "./contests.js";
import { Peer } from "./peer.js";

/** The sides take turns, so that a change in the machine's speed hits both. The first fifth is a warm-up. */
async function compare({ name, rounds, kmsPublicKey, round }: Contest, peers: Peer[]): Promise<Comparison> {
  console.error(`${name}…`);
  for (const peer of kmsPublicKey ? peers : []) await peer.run("sender", [[kmsPublicKey!]]);
  const ours: number[] = [];
  const theirs = new Map(peers.map((peer) => [peer, [] as number[]]));
  for (let i = -Math.floor(rounds / 5); i < rounds; i++) {
    const played = await round();
    if (i >= 0) ours.push(played.ours);
    for (const [peer, times] of theirs) {
      const answers = await peer.run(played.command, played.requests);
      for (const [index, { result }] of answers.entries()) await played.check(result, index, peer);
      if (i >= 0) times.push(median(answers.map((answer) => answer.milliseconds)));
    }
  }
  const [{ configuration }, times] = [...theirs].toSorted(([, a], [, b]) => median(a) - median(b))[0]!;
  const quiet = Math.min(...[...theirs.values()].flat()) / Math.min(...ours);
  return { ...comparisonOf(name, ours, times), configuration, quiet };
}

const options = readOptions();
const peers: Peer[] = [];
try {
  const { driver, version } = buildDriver();
  peers.push(new Peer(driver, "adx"), new Peer(driver, "no-adx"));
  for (const peer of peers) await setUp(peer);
  const rows: Comparison[] = [];
  for (const contest of CONTESTS.filter(({ name }) => name.toLowerCase().includes(options.only?.toLowerCase() ?? ""))) {
    rows.push(await compare(contest, peers));
  }
  console.log(comparisonsToTable(rows, "wolfSSL"));
  save(rows, options, { wolfssl: { version, configuration: CONFIGURATION.join(" ") } });
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
} finally {
  for (const peer of peers) peer.close();
}
