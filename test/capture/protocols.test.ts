import fc from "fast-check";
import { expect, test } from "vitest";
import { LIMITS } from "../../src/base/limits.js";
import { StreamReader } from "../../src/capture/protocols/stream.js";
import { parseMessage } from "../../src/sip/message.js";
import "../support/seed.js";
import { chunked, hexOf, inPayload, multipart, octets, sample, sdp, sip } from "./find-samples.js";

const message = sample();
const invite = sip("application/sdp", sdp(message));
const MESSAGES = [message, invite, sip("application/mikey", message), chunked("application/mikey", message)];
const buffers = (all) => all.map((each) => Buffer.from(each));

test("a message's head is unfolded and its compact names are expanded", () => {
  const { start, headers, body, isWhole } = parseMessage(sip('Text/Plain; A="b;\\"c"', "hello", 4));
  expect(start).toMatchObject({ protocol: "SIP", method: "INVITE", uri: "sip:b@example.org" });
  expect(headers.get("Call-ID")).toBe("1");
  expect(headers.contentType).toEqual({ value: "text/plain", parameters: new Map([["a", 'b;"c']]) });
  expect([body.toString(), isWhole]).toEqual(["hell", true]);
});

test("a payload's message is a copy", () => {
  for (const payload of [...MESSAGES, octets(sdp(message))]) {
    const found = inPayload(payload);
    expect(hexOf(found)).toEqual([message.toString("hex")]);
    expect(found[0].bytes.buffer.byteLength).toBe(message.length);
  }
});

test("other payloads give nothing", () => {
  expect(inPayload(Buffer.from("010001000001000000000000016100000100", "hex"))).toEqual([]);
  fc.assert(fc.property(fc.uint8Array({ maxLength: 200 }), (noise) => inPayload(noise).length === 0));
});

test("a multipart body may have a preamble, padding, a part without headers and an epilogue", () => {
  const body = octets("note\r\n--a b \t\r\n\r\n", sdp(message), "\r\n--a b-- \r\n", sdp(sample(5)));
  expect(hexOf(inPayload(sip('multipart/x; boundary="a b"', body)))).toEqual([message.toString("hex")]);
});

test("a multipart body with another boundary than it names is searched as text", () => {
  const body = multipart("other", ["application/sdp", sdp(message)]);
  expect(hexOf(inPayload(sip("multipart/mixed;boundary=b", body)))).toEqual([message.toString("hex")]);
});

test("a search leaves errors their stacks", () => {
  const { stackTraceLimit } = Error;
  expect(inPayload(message.subarray(0, 60))).toHaveLength(1);
  expect(Error.stackTraceLimit).toBe(stackTraceLimit);
});

test("a stream gives the same messages however it is split", () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...MESSAGES)), fc.integer({ min: 1, max: 700 }), (sent, size) => {
      const stream = octets("the end of a body", ...sent.flatMap((each) => [each, "\r\n\r\n"]));
      const reader = new StreamReader();
      const framed = [];
      for (let at = 0; at < stream.length; at += size) framed.push(...reader.push(stream.subarray(at, at + size)));
      expect(buffers(framed)).toEqual(sent);
      expect(reader.breakOff()).toEqual([]);
    }),
  );
});

test("interleaved media is skipped, even where it looks like a message", () => {
  const reply = octets("RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n");
  expect(buffers(new StreamReader().push(octets(reply, [0x24, 0, 0, message.length], message, reply)))).toEqual([
    reply,
    reply,
  ]);
});

test("a gap cuts one message and spares the next", () => {
  const reader = new StreamReader();
  reader.push(invite.subarray(0, 200));
  const [cut, whole] = buffers([...reader.breakOff(), ...reader.push(octets(invite.subarray(250), invite))]);
  expect([cut, whole]).toEqual([invite.subarray(0, 200), invite]);
  expect(inPayload(cut)).toMatchObject([{ type: "message" }, { code: "truncated" }]);
});

test("noise and oversized bodies are not held", () => {
  const reader = new StreamReader();
  const noise = Buffer.alloc(100_000, "a");
  for (const bytes of [noise, sip("video/mp4", "", 2 ** 40), noise]) {
    reader.push(bytes);
    expect(reader.held).toBeLessThan(LIMITS.headOctets);
  }
});
