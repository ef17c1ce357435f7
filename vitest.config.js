import { defineConfig } from "vitest/config";

/** Those that take long, mostly because they start processes, outside tools or a browser. */
const SLOW = [
  "{browser,examples,guides,installing}",
  "capture/{html,tshark}",
  "cli/*",
  "crypto/constant-time",
  "gms/{histories,retention,seal-pool,store-*}",
  "server/{kms,partners,surviving,sip-*}",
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
      // Loading the modules anew for each file would take half as long again.
      { extends: true, test: { name: "quick", include: ["test/**/*.test.ts"], exclude: SLOW, isolate: false } },
      { extends: true, test: { name: "slow", include: SLOW } },
    ],
  },
});
