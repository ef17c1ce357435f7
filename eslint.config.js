import js from "@eslint/js";
import { defineConfig, globalIgnores } from "eslint/config";
import ts from "typescript-eslint";

/** A folder of src/ imports only from those before it. */
const layers = [
  "base",
  "crypto",
  "mikey",
  "xml",
  "sip",
  "protection",
  "identity",
  "transport",
  "documents",
  "keyring",
  "capture",
  "gms",
  "server",
  "cli",
];
const lastBrowserLayer = layers.indexOf("capture");

const layering = layers.map((layer, index) => {
  const above = layers.slice(index + 1);
  const inBrowser = index <= lastBrowserLayer;
  const patterns = [{ regex: "^(\\.\\./)+index\\.js$", message: "Import the module, not the package's entry point." }];
  if (above.length > 0) {
    patterns.push({ regex: `^(\\.\\./)+(${above.join("|")})/`, message: `src/${layer} imports only earlier layers.` });
  }
  if (inBrowser) patterns.push({ regex: "^node:", message: `src/${layer} must run in a browser.` });
  return {
    files: [`src/${layer}/**`],
    rules: {
      "no-restricted-imports": ["error", { patterns }],
      "no-restricted-globals": ["error", ...(inBrowser ? ["Buffer", "process"] : [])],
    },
  };
});

export default defineConfig(
  globalIgnores(["dist", "**/generated", "gktp-demo", "fuzz/out"]),
  js.configs.recommended,
  ts.configs.recommended,
  { rules: { eqeqeq: "error" } },
  {
    files: ["src/**", "wasm/generator/**/*.ts", "bench/**/*.ts", "fuzz/**/*.ts", "simulation/**/*.ts"],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }] },
  },
  {
    files: ["**/*.cjs"],
    extends: [ts.configs.disableTypeChecked],
    languageOptions: { sourceType: "commonjs" },
    rules: { "@typescript-eslint/no-require-imports": "off" },
  },
  { files: ["test/**"], rules: { "@typescript-eslint/no-explicit-any": "off" } },
  layering,
);
