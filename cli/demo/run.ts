import { rm } from "node:fs/promises";
import { relative } from "node:path";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { writeJson } from "../files/durable-file.js";
import { print } from "../output/print.js";
import { onStopSignal } from "../stop-signals.js";
import { controlFile, sendControlRequest, serveControl, type ControlAction } from "./control.js";
import { playStory } from "./exercises/story.js";
import { manifestFile } from "./manifest.js";
import { DemoNetwork } from "./network.js";
import { prepareSuggestions } from "./suggestions.js";

/** How long `vidal demo start` waits for the other processes to reconnect to the one that it has started. */
const REJOIN_TIMEOUT_MS = 15_000;

export interface DemoOptions {
  dir: string;
  port?: number;
  rootOid?: string;
  empty?: boolean;
}

async function bringUp(network: DemoNetwork, options: DemoOptions): Promise<void> {
  const { dir, ports } = network.layout;
  const startedAt = performance.now();
  const inTurn = oneAtATime();
  const publish = (): Promise<void> => inTurn(() => writeJson(manifestFile(dir), network.manifest()));
  await rm(manifestFile(dir), { force: true });
  await serveControl(dir, ports.control, async (action: ControlAction, name) => {
    if (action === "kill") await network.kill(name);
    if (action !== "start") return;
    await network.start(name);
    // Other processes may be down on purpose, so a network that does not settle is no failure of this start.
    await network.settle(REJOIN_TIMEOUT_MS).catch(() => undefined);
    await publish();
  });
  await network.startAll();
  print(`The network is ready after ${Math.round((performance.now() - startedAt) / 1000)} s.`);
  // The story reads the participants' inboxes. So demo.json, which invites others to use them, is written after it.
  if (!options.empty)
    await playStory(network.manifest()).catch((error) => print(`The story broke off: ${errorMessage(error)}`));
  await publish();
  print(await prepareSuggestions(dir, relative(process.cwd(), dir), network.manifest()));
}

/** Runs the demo until SIGINT or SIGTERM. */
export async function runDemo(options: DemoOptions): Promise<void> {
  if (await sendControlRequest(options.dir, "ping")) {
    throw new VidalError(
      "CONFLICT",
      `A demo is already running in ${options.dir}. Use it, end it with Ctrl-C, or choose another --dir.`,
    );
  }
  const network = await DemoNetwork.prepare({ ...options, lagebilder: true, consoles: true, progress: print });
  const stopped = new Promise<void>((resolve) => onStopSignal(resolve));
  try {
    await Promise.race([bringUp(network, options).then(() => stopped), stopped]);
    print("\nStopping …");
  } finally {
    await rm(manifestFile(options.dir), { force: true });
    await network.stop();
    await rm(controlFile(options.dir), { force: true });
  }
  process.exit(0);
}
