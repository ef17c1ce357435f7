// Multiplies in the core on request, and shares nothing with any other thread.
import { parentPort } from "node:worker_threads";
import { instance } from "../dist/crypto/core.js";

const core = instance().exports;
const element = core.allocate(160);
parentPort.on("message", (thousands) => {
  for (let i = 0; i < thousands; i++) core.probeMul(0, element, element, 1000);
  parentPort.postMessage("done");
});
