// IP, and UDP on top of it.
import { uint16 } from "../integers.js";
import { type Path, withPorts } from "../path.js";
import type { Results } from "../results.js";
import { Fragments } from "./fragments.js";
import { type Packet, readIp, skipExtensions } from "./ip.js";
import { ETHER_TYPE, type Layer, LINK_TYPE, PROTOCOL } from "./layer.js";

export function ipLayer(results: Results): Layer {
  const fragments = new Fragments(results);
  const within = ({ stamp, tunnels }: Path, { source, destination, missing }: Packet): Path => {
    return { stamp, tunnels, source, destination, missing, ports: undefined, carrier: undefined };
  };
  return {
    name: "IP with a damaged header",
    linkType: [LINK_TYPE.ip, 12, 14, 228, 229],
    etherType: [ETHER_TYPE.ipv4, ETHER_TYPE.ipv6],
    open(bytes, path, inner) {
      const outer = readIp(bytes);
      let packet = outer && skipExtensions(outer);
      if (packet?.fragment) {
        const whole = fragments.add(packet, within(path, packet));
        if (!whole) return true;
        packet = skipExtensions(whole);
      }
      if (!packet || packet.fragment) return false;
      return inner.enter("ipProtocol", packet.protocol, packet.payload, within(path, packet));
    },
    end: () => fragments.end(),
  };
}

/** RFC 768. A length of zero leaves it to IP. */
export const UDP: Layer = {
  name: "UDP",
  ipProtocol: [PROTOCOL.udp],
  open: (datagram, path, inner) =>
    inner.payload(datagram.subarray(8, uint16(datagram, 4) || datagram.length), withPorts(path, "UDP", datagram)),
};
