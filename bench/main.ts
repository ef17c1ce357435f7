// `npm run bench -- [--only NAME] [--long] [--json FILE]`
import { fields, payloads, primitives, tables } from "./operations.js";
import { batches, pool, startUp } from "./processes.js";
import { readOptions, save } from "./results.js";
import { rowsToTable } from "./row.js";

const PARTS = { fields, primitives, tables, payloads, startUp, batches, pool };

const options = readOptions();
const chosen = Object.entries(PARTS).filter(([name]) => name.toLowerCase().includes(options.only?.toLowerCase() ?? ""));
if (chosen.length === 0) {
  console.error(`--only takes one of ${Object.keys(PARTS).join(", ")}`);
  process.exit(2);
}
const rows = chosen.flatMap(([name, run]) => {
  console.error(`Measuring ${name}…`);
  return run(options);
});
console.log(rowsToTable(rows));
save(rows, options);
