import type { Command } from "commander";
import { runDemo } from "../demo/story.js";

export function addCommand(program: Command): void {
  program
    .command("demo")
    .description("key a small group from start to end, and leave files to try the other commands on")
    .argument("[dir]", "the folder for the files", "gktp-demo")
    .action(runDemo);
}
