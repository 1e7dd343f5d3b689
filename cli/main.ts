#!/usr/bin/env node
import { Command } from "commander";
import { errorMessage } from "../common/base/errors.js";
import { VERSION } from "../common/base/version.js";
import { addAccountCommands } from "./account/command.js";
import { addAdminCommand } from "./admin/command.js";
import { addOperationCommands } from "./operations/command.js";
import { addCourierCommand } from "./courier/command.js";
import { addDoctorCommand } from "./doctor/command.js";
import { addGroupCommand } from "./group/command.js";
import { addMibCommand } from "./operations/mib-command.js";
import { addPingCommands } from "./participant/ping-command.js";
import { addStatusCommands } from "./participant/status-command.js";
import { addBackupCommands } from "./backup/command.js";
import { addInitCommand } from "./init/command.js";
import { addCaCommands } from "./ca/command.js";
import { addDemoCommand } from "./demo/command.js";
import { addLagebildCommand } from "./services/lagebild-command.js";
import { addLagemodulCommand } from "./lagemodul/command.js";
import { addNodeCommand } from "./services/node-command.js";
import { addLdbCommand } from "./ldb/command.js";
import { addUcri1Command } from "./services/ucri1-command.js";
import { addLddCommand } from "./ldd/command.js";
import { addImportCommand } from "./import/command.js";
import { addQueryCommand } from "./query/command.js";
import { addReceiveCommand } from "./messages/receive-command.js";
import { addSendCommand } from "./messages/send-command.js";
import { addValidateCommand } from "./messages/validate-command.js";
import { printable } from "./output/print.js";

const program = new Command("vidal")
  .description("An open VIDaL: situation reports between Kreise, Bezirke and the Land.")
  .version(VERSION)
  .showHelpAfterError("(Add --help to see how it is used.)");

// Each command loads what it needs when it runs, so that a service carries no other's code.
addDemoCommand(program);
addSendCommand(program);
addReceiveCommand(program);
addValidateCommand(program);
addImportCommand(program);
addQueryCommand(program);
addStatusCommands(program);
addGroupCommand(program);
addPingCommands(program);
addAdminCommand(program);
addAccountCommands(program);
addOperationCommands(program);
addDoctorCommand(program);
addCourierCommand(program);
addCaCommands(program);
addMibCommand(program);
addInitCommand(program);
addNodeCommand(program);
addLagemodulCommand(program);
addLddCommand(program);
addLdbCommand(program);
addUcri1Command(program);
addLagebildCommand(program);
addBackupCommands(program);

// A reader such as `head` may close the pipe early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE") process.exit(0);
});

try {
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`vidal: ${printable(errorMessage(error))}\n`);
  process.exit(1);
}
