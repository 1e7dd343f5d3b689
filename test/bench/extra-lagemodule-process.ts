/** Runs a real Lagemodul for each configuration file among its arguments, all in this one process. */
import { runService } from "../../cli/services/run-service.js";
import { startLagemodul } from "../../lagemodul/main.js";

await runService("extra-lagemodule", async () => {
  for (const file of process.argv.slice(2)) await startLagemodul(file);
  return { stop: () => Promise.resolve() };
});
