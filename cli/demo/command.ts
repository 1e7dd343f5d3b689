import { Argument, type Command } from "commander";
import { VidalError } from "../../common/base/errors.js";
import { wholeNumber } from "../options.js";
import { print } from "../output/print.js";
import type { DemoOptions } from "./run.js";

const NAMES = "node-a, node-b, broker-a, broker-b, redis, ldd, ldb, lagemodul-mettmann, lagemodul-koeln, …";

export function addDemoCommand(program: Command): void {
  const demo = program
    .command("demo")
    .description("run a whole network on this machine: two sites, six Lagemodule, LDD, LDB and two Lagebilder")
    .option("--dir <dir>", "where it keeps its data; a second start there resumes", ".demo")
    .option("--port <n>", "the first of its 200 ports (default: 8190, or the last one used)", wholeNumber(1024, 65_335))
    .option("--root-oid <oid>", "the root of all addresses, at the first start (default: 1.2.3)")
    .option("--empty", "leave out the sample story")
    .addHelpText("after", "\nIt stays in the foreground, and writes DIR/demo.json once everything is ready.")
    .action(async (options: DemoOptions) => {
      const { isOid } = await import("../../common/protocol/address/oid.js");
      if (options.rootOid !== undefined && !isOid(options.rootOid)) {
        throw new VidalError("INVALID_REQUEST", "--root-oid must be numbers joined by dots, such as 1.2.3.");
      }
      await (await import("./run.js")).runDemo(options);
    });

  demo
    .command("play")
    .description("run an exercise on a running demo, to watch in its Lagebild")
    .addArgument(new Argument("<exercise>", "hochwasser is a flood across many Kreise").choices(["hochwasser"]))
    .option("--seconds <n>", "how long it takes; 0 is as fast as it goes", wholeNumber(0, 86_400), 90)
    .addHelpText("after", "\nExample:\n  vidal demo play hochwasser --dir .demo")
    .action(async (_exercise: string, { seconds }: { seconds: number }) => {
      const manifest = (await import("./manifest.js")).readDemoManifest(demo.opts<DemoOptions>().dir);
      await (await import("./exercises/hochwasser.js")).playHochwasser(manifest, seconds);
    });

  const actions = [
    ["kill", "end one process with SIGKILL; it stays down", "is down"],
    ["start", "start one process again, and return when it is ready", "is ready"],
  ] as const;
  for (const [action, description, outcome] of actions) {
    demo
      .command(action)
      .description(description)
      .argument("<name>", NAMES)
      .addHelpText("after", `\nExample:\n  vidal demo ${action} node-a --dir .demo`)
      .action(async (name: string) => {
        const { dir } = demo.opts<DemoOptions>();
        const { sendControlRequest } = await import("./control.js");
        if (!(await sendControlRequest(dir, action, name))) {
          throw new VidalError(
            "NOT_FOUND",
            `No demo is running in ${dir}. Name its folder with --dir, or start one with "vidal demo".`,
          );
        }
        print(`${name} ${outcome}.`);
      });
  }
}
