import type { Command } from "commander";
import { addExport } from "../gms/export.js";
import { addGroupCommands } from "../gms/groups.js";
import { addMemberCommands } from "../gms/members.js";
import { addPrepare } from "../gms/prepare.js";
import { addServe } from "../gms/serve.js";
import { addSetUpCommands } from "../gms/set-up.js";
import { addStatus } from "../gms/status.js";

export function addCommand(program: Command): void {
  const gms = program.command("gms").description("manage groups, their members and their keys");
  for (const add of [addSetUpCommands, addMemberCommands, addGroupCommands, addStatus, addExport, addPrepare, addServe])
    add(gms);
}
