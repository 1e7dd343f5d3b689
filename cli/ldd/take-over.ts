import type { Command } from "commander";
import { auditedOnHost } from "../../common/admin/management/on-host.js";
import { VidalError } from "../../common/base/errors.js";
import { readLddConfig } from "../../ldd/config.js";
import { requestTakeOver } from "../../ldd/standby/role.js";
import { print } from "../output/print.js";
import { configFileOf } from "./archive-access.js";

export async function runTakeOver(command: Command): Promise<void> {
  const configFile = configFileOf(command);
  const config = readLddConfig(configFile);
  const event = { action: "takeOver", object: config.follow };
  const leads = await auditedOnHost(
    config.dataDir,
    event,
    () => requestTakeOver(config),
    (done) => ({ content: { leads: done } }),
  );
  if (!leads) {
    throw new VidalError(
      "NO_ANSWER",
      `The standby has not taken over yet, and will as soon as it runs. Read its log, or start it with "vidal ldd --config ${configFile}".`,
    );
  }
  print("The standby has taken over, and leads.");
}
