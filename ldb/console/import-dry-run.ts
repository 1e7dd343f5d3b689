/** Reads an uploaded table in a thread of its own, so that a large one neither stalls the LDB nor takes its memory. */
import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { VidalError, type VidalErrorCode } from "../../common/base/errors.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import type { ImportChoices, ImportPlan } from "../tables/import-plan.js";

interface DryRunInput {
  name: string;
  bytes: Uint8Array;
  choices: ImportChoices;
}
type DryRunResult = { plan: ImportPlan } | { code: VidalErrorCode; message: string };

const HEAP_MIB = 1024;
const TIMEOUT_MS = 120_000;

async function planInWorker(order: DryRunInput): Promise<ImportPlan> {
  const resourceLimits = { maxOldGenerationSizeMb: HEAP_MIB };
  const worker = new Worker(new URL(import.meta.url), { workerData: order, resourceLimits });
  try {
    const [outcome] = (await once(worker, "message", { signal: AbortSignal.timeout(TIMEOUT_MS) })) as [DryRunResult];
    if ("plan" in outcome) return outcome.plan;
    throw new VidalError(outcome.code, outcome.message);
  } catch (error) {
    const exhausted = ["ABORT_ERR", "ERR_WORKER_OUT_OF_MEMORY"].includes((error as { code?: string }).code ?? "");
    throw exhausted
      ? new VidalError("INVALID_REQUEST", `${order.name} has more than can be read here. Split it.`)
      : error;
  } finally {
    await worker.terminate();
  }
}

/** One table at a time. */
export function createDryRunner(): (order: DryRunInput) => Promise<ImportPlan> {
  const inTurn = oneAtATime();
  return (order) => inTurn(() => planInWorker(order));
}

if (!isMainThread) {
  const { name, bytes, choices } = workerData as DryRunInput;
  const { planImport } = await import("../tables/import-plan.js");
  const outcome = await planImport({ name, bytes: Buffer.from(bytes) }, choices).then(
    (plan): DryRunResult => ({ plan }),
    (error: unknown): DryRunResult => {
      if (error instanceof VidalError) return { code: error.code, message: error.message };
      throw error;
    },
  );
  parentPort?.postMessage(outcome);
}
