import { gzipSync } from "node:zlib";
import { Finder } from "../../src/capture/index.js";
import { join, mikey, sip } from "../samples.js";

const u16 = (value: number): number[] => [(value >> 8) & 0xff, value & 0xff];
const u32 = (...values: number[]): number[] => values.flatMap((value) => [...u16(value >>> 16), ...u16(value)]);
const zeros = (length: number): Buffer => Buffer.alloc(length);

const udp = (data: Buffer, port = 5060): Buffer => join(u16(port), u16(port), u16(8 + data.length), u16(0), data);
const tcp = (sequence: number, flags: number, data = zeros(0)): Buffer =>
  join(u16(40_000), u16(5060), u32(sequence, 0), [0x50, flags], zeros(6), data);
const ipv4 = (protocol: number, data: Buffer, fragment = 0): Buffer =>
  join([0x45, 0], u16(20 + data.length), u16(1), u16(fragment), [64, protocol, 0, 0], u32(1, 2), data);
const ipv6 = (next: number, data: Buffer): Buffer =>
  join([0x60, 0, 0, 0], u16(data.length), [next, 64], u32(1, 0, 0, 1, 1, 0, 0, 2), data);

const pcap = (link: number, ...frames: Buffer[]): Buffer =>
  join(
    u32(0xa1b2c3d4, 0x20004, 0, 0, 65_535, link),
    ...frames.map((each) => join(u32(1, 2, each.length, each.length), each)),
  );

function block(type: number, ...parts: (Buffer | number[])[]): Buffer {
  const body = join(...parts);
  const length = u32(12 + body.length + (-body.length & 3));
  return join(u32(type), length, body, zeros(-body.length & 3), length);
}

const message = sip("MESSAGE", "application/mikey", mikey.subarray(0, 40));
const datagram = udp(message);
const packet = ipv4(17, datagram);
const [front, back] = [datagram.subarray(0, 64), datagram.subarray(64)];
const segments = [
  tcp(0, 2),
  tcp(101, 16, message.subarray(100)),
  tcp(1, 16, message.subarray(0, 100)),
  tcp(1 + message.length, 1),
];
const pcapng = join(
  block(0x0a0d0d0a, u32(0x1a2b3c4d, 0x10000, -1, -1)),
  block(1, u16(101), u16(0), u32(0), u16(9), u16(1), [9, 0, 0, 0], u16(14), u16(8), u32(0, 1, 0)),
  block(6, u32(0, 1, 2, packet.length, packet.length), packet),
  block(3, u32(packet.length), packet),
);

export const seeds = [
  pcap(1, join(zeros(12), u16(0x8100), u16(1), u16(0x800), packet)),
  pcap(0, join(u32(2), packet)),
  pcap(113, join(zeros(14), u16(0x800), ipv4(17, udp(mikey, 2269)))),
  pcap(276, join(u16(0x86dd), zeros(18), ipv6(17, datagram))),
  pcap(101, ipv4(17, back, 8), ipv4(17, front, 0x2000)),
  pcap(101, ipv6(44, join([17, 0], u16(1), u32(1), front)), ipv6(44, join([17, 0], u16(64), u32(1), back))),
  pcap(101, ...segments.map((each) => ipv4(6, each))),
  pcap(101, ipv4(17, udp(join([0x34, 0xff], u16(8 + packet.length), u32(7, 0x85), [1, 0, 9, 0], packet), 2152))),
  join(Buffer.from(u32(0xa1b23c4d, 0x40002, 0, 0, 65_535, 101, 1, 2, packet.length, packet.length)).swap32(), packet),
  pcapng,
  gzipSync(pcapng),
  join(gzipSync(pcapng, { level: 0 }), gzipSync(pcapng)),
];

export function run(input: Buffer): void {
  const finder = new Finder();
  const step = 1 + (input.length >> (input.length % 4));
  for (let at = 0; at < input.length; at += step) Array.from(finder.push(input.subarray(at, at + step)));
  Array.from(finder.end());
}
