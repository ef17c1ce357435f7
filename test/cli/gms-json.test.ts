import fc from "fast-check";
import { expect, test } from "vitest";
import { parseJson } from "../../src/cli/gms/json.js";

test.each([
  ['{\n  // the proxies\n  "a": 1\n}', "line 2, column 3: JSON has no comments"],
  ['{"a": "//", "b": [1, 2,\r\n]}', "line 1, column 23: no comma may come before ]"],
  ['{"a": {},\n}', "line 1, column 9: no comma may come before }"],
  ['{"a": 1\n "b": 2}', "line 2, column 2: expected a comma or }"],
  ["{'a': 1}", "line 1, column 2: a string needs double quotes"],
  ["{a: 1}", "line 1, column 2: expected a name in double quotes"],
  ['{"a" 1}', "line 1, column 6: expected a colon"],
  ['{"a": }', "line 1, column 7: expected a value"],
  ['["C:\\keys"]', "line 1, column 2: a string is not closed"],
  ["{} {}", "line 1, column 4: expected nothing more"],
  ['{"a": [', "line 1, column 8: it ends too soon"],
])("%j is refused at %s", (text, fault) => {
  expect(() => parseJson(text)).toThrow(`it is not JSON at ${fault}`);
});

test("no fault is found in what is JSON", () => {
  fc.assert(
    fc.property(fc.json({ stringUnit: "binary" }), (json) => {
      expect(() => parseJson(`${json}\n?`)).toThrow("line 2, column 1: expected nothing more");
    }),
    { seed: 1 },
  );
});
