import { defineConfig } from "vitest/config";

/** Those that take long, mostly because they start processes, outside tools or a browser. */
const SLOW = [
  "{browser,examples,guides,installing}",
  "capture/{html,tshark}",
  "cli/{demo,decode-documents,fleet,gms,interop-event,kms,seal-decode,serve,vendors}",
  "crypto/constant-time",
  "gms/{histories,retention,seal-pool,store-*}",
  "server/{kms,partners,surviving,sip-devices,sip-ipv6,sip-limits,sip-partner,sip-proxy,sip-sipp,sip-wire}",
  "transport/memory",
  "xml/xmllint",
].map((name) => `test/${name}.test.ts`);

export default defineConfig({
  test: {
    setupFiles: ["test/support/seed.ts"],
    // A guard against hangs only. Speed is measured in bench/.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      { extends: true, test: { name: "quick", include: ["test/**/*.test.ts"], exclude: SLOW } },
      { extends: true, test: { name: "slow", include: SLOW } },
    ],
  },
});
