// `gktp/server`: XCAP and SIP in front of a GMS, and a client for both. It needs Node.js.
export type { LogEntry } from "./log.js";
export type {
  Address,
  ClientCertificate,
  Policy,
  Route,
  ServerConfig,
  ServerLimits,
  ServerOptions,
} from "./options.js";
export { serve, type Server } from "./serve.js";
export {
  type GroupAddress,
  type NodeAddress,
  type Precondition,
  XcapClient,
  type XcapClientOptions,
} from "./client/xcap-client.js";
export { XcapError } from "./client/xcap-error.js";
export type { SipServer } from "./sip/agent.js";
export { subscribe, type Subscribed, type SubscribeOptions } from "./sip/subscribe.js";
