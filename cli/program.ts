/**
 * The `vidal` command with all its subcommands.
 *
 * A subcommand is defined in a file named `command.ts` or `…-command.ts`, in the folder of its subject. Every start of
 * `vidal` loads all these files, also when it runs a service. So they import only types and small modules at the top,
 * and load the code that does the work with `import()` when the subcommand runs. Otherwise each service would hold the
 * code of all the others in memory.
 */
import { Command } from "commander";
import { VERSION } from "../common/base/version.js";
import { addAccountCommands } from "./account/command.js";
import { addAdminCommand } from "./admin/command.js";
import { addBackupCommands } from "./backup/command.js";
import { addCaCommands } from "./ca/command.js";
import { addCourierCommand } from "./courier/command.js";
import { addDemoCommand } from "./demo/command.js";
import { addDoctorCommand } from "./doctor/command.js";
import { addGroupCommand } from "./group/command.js";
import { addImportCommand } from "./import/command.js";
import { addInitCommand } from "./init/command.js";
import { addLagemodulCommand } from "./lagemodul/command.js";
import { addLdbCommand } from "./ldb/command.js";
import { addLddCommand } from "./ldd/command.js";
import { addReceiveCommand } from "./messages/receive-command.js";
import { addSendCommand } from "./messages/send-command.js";
import { addValidateCommand } from "./messages/validate-command.js";
import { addOperationCommands } from "./operations/command.js";
import { addMibCommand } from "./operations/mib-command.js";
import { addPingCommands } from "./participant/ping-command.js";
import { addStatusCommands } from "./participant/status-command.js";
import { addQueryCommand } from "./query/command.js";
import { addLagebildCommand } from "./services/lagebild-command.js";
import { addNodeCommand } from "./services/node-command.js";
import { addUcri1Command } from "./services/ucri1-command.js";

/** Builds the program without parsing any arguments. `vidal --help` lists the subcommands in the order used here. */
export function buildProgram(): Command {
  const program = new Command("vidal")
    .description("An open VIDaL: situation reports between Kreise, Bezirke and the Land.")
    .version(VERSION)
    .showHelpAfterError("(Add --help to see how it is used.)");

  addDemoCommand(program);
  addSendCommand(program);
  addReceiveCommand(program);
  addValidateCommand(program);
  addImportCommand(program);
  addQueryCommand(program);
  addStatusCommands(program); // registry, status, downtime
  addGroupCommand(program);
  addPingCommands(program); // ping, connection-test
  addAdminCommand(program);
  addAccountCommands(program); // account, role
  addOperationCommands(program); // settings, audit, log, trace, openapi
  addDoctorCommand(program);
  addCourierCommand(program);
  addCaCommands(program); // ca, password
  addMibCommand(program);
  addInitCommand(program);
  addNodeCommand(program);
  addLagemodulCommand(program);
  addLddCommand(program);
  addLdbCommand(program);
  addUcri1Command(program);
  addLagebildCommand(program);
  addBackupCommands(program); // backup, restore
  return program;
}
