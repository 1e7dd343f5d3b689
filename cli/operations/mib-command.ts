import type { Command } from "commander";
import { print } from "../output/print.js";

const EXAMPLES = `
Examples:
  vidal mib > ~/.snmp/mibs/VIDAL-MIB.txt
  vidal mib --root 1.3.6.1.4.1.99999.7 > VIDAL-MIB.txt`;

export function addMibCommand(program: Command): void {
  program
    .command("mib")
    .description("print the MIB file for an SNMP manager")
    .option("--root <oid>", `the services' "snmp.root", if it is not the default`)
    .addHelpText("after", EXAMPLES)
    .action(async ({ root }: { root?: string }) => {
      const [{ compileCheck: shape }, { DEFAULT_ROOT, MibRoot: Root }, { mibText }] = await Promise.all([
        import("../../common/base/schema-check.js"),
        import("../../common/observe/snmp/config.js"),
        import("../../common/observe/snmp/mib-text.js"),
      ]);
      print(mibText(shape(Root)(root?.replace(/^\./, "") ?? DEFAULT_ROOT, "--root")).trimEnd());
    });
}
