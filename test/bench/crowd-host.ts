/** Usage: node crowd-host.js CONFIG… Runs a real Lagemodul for each file, all in this process. */
import { runService } from "../../cli/services/run-service.js";
import { startLagemodul } from "../../lagemodul/main.js";

await runService("crowd", async () => {
  for (const file of process.argv.slice(2)) await startLagemodul(file);
  return { stop: () => Promise.resolve() };
});
