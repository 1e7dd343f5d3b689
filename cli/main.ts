#!/usr/bin/env node
import { Command } from "commander";
import { errorMessage } from "../common/errors/error.js";
import { VERSION } from "../common/text/version.js";
import { addAccountCommands } from "./commands/account.js";
import { addAdminCommand } from "./commands/admin.js";
import { addOperationCommands } from "./commands/operation.js";
import { addCourierCommand } from "./commands/courier.js";
import { addDoctorCommand } from "./commands/doctor.js";
import { addGroupCommand } from "./commands/group.js";
import { addMibCommand } from "./commands/mib.js";
import { addPingCommands } from "./commands/ping.js";
import { addStatusCommands } from "./commands/status.js";
import { addBackupCommands } from "./commands/backup.js";
import { addInitCommand } from "./commands/init.js";
import { addCaCommands } from "./commands/ca.js";
import { addDemoCommand } from "./commands/demo.js";
import { addLagebildCommand } from "./commands/lagebild.js";
import { addLagemodulCommand } from "./commands/lagemodul.js";
import { addNodeCommand } from "./commands/node.js";
import { addLdbCommand } from "./commands/ldb.js";
import { addUcri1Command } from "./commands/ucri1.js";
import { addLddCommand } from "./commands/ldd.js";
import { addImportCommand } from "./commands/import.js";
import { addQueryCommand } from "./commands/query.js";
import { addReceiveCommand } from "./commands/receive.js";
import { addSendCommand } from "./commands/send.js";
import { addValidateCommand } from "./commands/validate.js";
import { printable } from "./output.js";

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
