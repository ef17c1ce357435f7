import fc from "fast-check";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { attempt } from "../../src/base/errors.js";
import { LIMITS } from "../../src/base/limits.js";
import { explain, Finder } from "../../src/capture/index.js";
import { seededRandom } from "../support/random.js";
import "../support/seed.js";
import { hex } from "../support/vectors.js";
import { sip } from "./find-samples.js";
import { chunk, compressed, esp, ethernet, hep, LAYERS, mcpc, sctp, websocket } from "./layers.js";
import { invite, ipv4, join, MIKEY, pcap, search, tcp, u16, udp, zeros } from "./packets.js";

const noise = (length) => Buffer.from(seededRandom("layers")(length));
/** "ok" for each intact message, or else the code that the user gets. */
const outcomes = (findings) =>
  findings.map((found) => found.code ?? (hex(found.bytes) === hex(MIKEY) ? "ok" : explain(found).error.code));

function run(file) {
  const finder = new Finder();
  const findings = [...finder.push(file)];
  attempt(() => {
    for (const finding of finder.end()) findings.push(finding);
  });
  const unread = Object.fromEntries(finder.unread.map(({ layer, count }) => [layer, count]));
  return { outcomes: outcomes(findings), unread };
}
const stream = (data, size) =>
  Array.from({ length: Math.ceil(data.length / size) }, (_, i) =>
    ipv4(6, tcp(1 + i * size, data.subarray(i * size, (i + 1) * size))),
  );

describe.each(LAYERS)("%s", (_, via, file) => {
  test("gives its message, and leaves nothing unread", () => {
    expect(run(file)).toEqual({ outcomes: ["ok"], unread: {} });
    expect(search(file)[0].origin.via.join(" ").slice(0, via.length)).toBe(via);
  });
});

test("any mutation of any layer gives findings or a typed error", () => {
  const edits = fc.array(fc.tuple(fc.integer({ min: 40, max: 180 }), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(fc.constantFrom(...LAYERS), edits, ([, , file], edits) => {
      const mutant = Buffer.from(file);
      for (const [at, value] of edits) mutant[at] = value;
      attempt(() => search(mutant));
    }),
    { numRuns: 1000 },
  );
});

test("a probe's packet has the addresses that it tells of", () => {
  const [{ origin }] = search(pcap([ipv4(17, udp(hep(15, invite()), 9060))]));
  expect(origin).toMatchObject({ source: "192.0.2.1:5070", destination: "192.0.2.2:5060" });
});

test.each([
  ["two SIP messages in a datagram", [ipv4(17, udp(join(invite(1), invite(2))))], 2],
  ["two HEP packets in a datagram", [ipv4(17, udp(join(hep(15, invite(1)), hep(15, invite(2)))))], 2],
  ["a header field", [ipv4(17, udp(join(`REFER sip:a SIP/2.0\r\nX-Key: ${MIKEY.toString("base64")}\r\n\r\n`)))], 1],
  ["another field of MCPC", [ipv4(17, udp(mcpc(MIKEY).fill(193, 32, 33)))], 1],
  [
    "WebSocket, joined at a ping",
    stream(join(websocket(0x89, Buffer.alloc(94, 7)), websocket(0x81, invite())), 100),
    1,
  ],
])("%s", (_, frames, count) => expect(run(pcap(frames)).outcomes).toEqual(Array(count).fill("ok")));

test("SCTP fragments may come in any order, and again", () => {
  const pieces = [0, 1, 2, 3].map((i) =>
    sctp(chunk([2, 0, 0, 1][i], 2 ** 32 - 2 + i, invite().subarray(200 * i, i < 3 ? 200 * (i + 1) : undefined))),
  );
  fc.assert(
    fc.property(fc.shuffledSubarray([...pieces, ...pieces], { minLength: 8 }), (frames) => {
      expect(run(pcap(frames))).toEqual({ outcomes: ["ok"], unread: {} });
    }),
  );
  expect(run(pcap(pieces.slice(0, 3)))).toEqual({
    outcomes: ["fragments-lost"],
    unread: { "SCTP that lacks fragments": 3 },
  });
});

test("a stream of WebSocket, HEP or unknown lines gives the same in segments of any size", () => {
  const lines = join(noise(300), `\n<a:GKTP id="1">${hex(MIKEY)}</a:GKTP>`, noise(99));
  const streams = [websocket(0x81, invite()), hep(15, invite()), lines, join(noise(300), MIKEY, noise(50))];
  fc.assert(
    fc.property(fc.constantFrom(...streams), fc.integer({ min: 1, max: 1500 }), (data, size) => {
      expect(run(pcap(stream(data, size))).outcomes).toEqual(["ok"]);
    }),
  );
});

describe("nothing is skipped in silence", () => {
  const overEthernet = (type, data) => pcap([ethernet(type, data)], { link: 1 });
  const hidden = join(noise(31), invite());
  const deep = Array.from({ length: LIMITS.tunnelDepth + 1 }).reduce(
    (inner) => ipv4(4, inner),
    ipv4(17, udp(invite())),
  );
  const inSip = (message) => pcap([ipv4(17, udp(message))]);

  test.each([
    ["link type 105", 1, pcap([hidden], { link: 105 }), ["unsupported-link", "ok"]],
    ["EtherType 0x88b5", 1, overEthernet(0x88b5, hidden), ["ok"]],
    ["IP with a damaged header", 1, overEthernet(0x800, join([0], hidden)), ["ok"]],
    ["IP protocol 115", 1, pcap([ipv4(115, hidden)]), ["ok"]],
    ["other protocols in UDP", 1, inSip(join([0], noise(31), MIKEY, noise(9))), ["ok"]],
    ["VXLAN", 1, pcap([ipv4(17, udp(join([0], hidden), 4789))]), ["ok"]],
    ["RTP", 2, pcap([1, 2].map(() => ipv4(17, udp(join([0x80, 0], noise(170)))))), []],
    ["RTCP", 1, inSip(join(mcpc(MIKEY).subarray(0, 8), noise(200))), []],
    ["ESP", 1, pcap([ipv4(50, esp(17, noise(200)))]), ["esp"]],
    ["ICMP", 1, pcap([ipv4(1, join(zeros(8), ipv4(17, udp(invite())).subarray(0, 548)))]), []],
    ["TLS", 205, pcap(stream(join([23, 3, 3], u16(200), noise(200)), 999)), ["tls"]],
    ["HTTP/2", 33, pcap(stream(join([0, 0, 0, 4], zeros(5), Buffer.alloc(24, 7)), 999)), []],
    ["other data in TCP", 3000, pcap(stream(join([7], noise(2999)), 1400)), []],
    ["IP that lacks fragments", 1, pcap([ipv4(17, noise(80), { offset: 80 })]), []],
    ["tunnels more than 8 deep", 1, pcap([deep]), []],
    ["bodies that are not the text that their type says", 1, inSip(sip("application/sdp", gzipSync("v=0"))), []],
    ["compressed bodies", 1, inSip(compressed("br", () => noise(80))), ["unsupported"]],
    [
      'bodies of the type "application/json"',
      1,
      inSip(sip("application/json", `{"k":"${MIKEY.toString("base64").replaceAll("/", "\\/")}"}`)),
      ["ok"],
    ],
    ["the capture format of Sun snoop, which editcap converts", 1, join("snoop\0\0\0", hidden), ["ok"]],
  ])("%s", (layer, count, file, found) => {
    expect(run(file)).toEqual({ outcomes: found, unread: { [layer]: count } });
  });

  test("the count has a limited number of rows, and loses nothing", () => {
    const { unread } = run(
      pcap(
        Array.from({ length: 100 }, (_, i) => ethernet(0x7000 + i, zeros(9))),
        { link: 1 },
      ),
    );
    expect(Object.keys(unread)).toHaveLength(LIMITS.unreadLayers + 1);
    expect(unread["other kinds"]).toBe(100 - LIMITS.unreadLayers);
  });

  test("a body is inflated only up to the limit", () => {
    const bomb = compressed("gzip", (body) => gzipSync(join(body, zeros(2 ** 20))));
    expect(run(inSip(bomb))).toEqual({ outcomes: ["limit-exceeded"], unread: { "compressed bodies": 1 } });
  });
});

describe("a message is called damaged only if its carrier was read whole", () => {
  const cut = MIKEY.subarray(0, 300);

  test.each([
    ["in SIP", pcap([ipv4(17, udp(sip("application/sdp", `a=key-mgmt:mikey ${cut.toString("base64")}\r\n`)))])],
    ["bare", pcap([ipv4(17, udp(cut, 2269))])],
    ["in MCPC", pcap([ipv4(17, udp(mcpc(cut)))])],
  ])("sent short, %s", (_, file) => expect(run(file).outcomes).toEqual(["truncated"]));

  test.each([
    ["the snap length", pcap([ipv4(17, udp(invite()))], { snap: 500 })],
    ["the snap length, bare", pcap([ipv4(17, udp(MIKEY, 2269))], { snap: 300 })],
    [
      "a mirror that shortens frames",
      pcap([ipv4(47, join(u16(0), u16(0x800), ipv4(17, udp(MIKEY)).subarray(0, 300)))]),
    ],
    ["the end of a stream", pcap(stream(cut, 200))],
    ["an unknown layer", pcap([ipv4(115, join(noise(9), cut))])],
    [
      "a compressed body that breaks off",
      pcap([ipv4(17, udp(compressed("gzip", (body) => gzipSync(body).subarray(0, 400))))]),
    ],
  ])("cut by %s", (_, file) => expect(run(file).outcomes[0]).toBe("not-read-whole"));

  test("something like a header in noise is no message", () => {
    const likeness = join(noise(50), [1, 26, 11, 0, 9, 9, 9, 9, 0, 1], noise(2000));
    expect(run(pcap([ipv4(115, likeness), ...stream(likeness, 1400)])).outcomes).toEqual([]);
  });
});
