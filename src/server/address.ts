import { isIPv6 } from "node:net";
import type { Address } from "./options.js";

/** As in a URL: `127.0.0.1:8080` or `[::1]:8080`. */
export function hostPort({ host, port }: Address): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
