/**
 * Plans the import of an uploaded table in a worker thread, so that a large table neither stalls the LDB nor uses up
 * its memory. This file is also the worker's entry point.
 */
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

async function planInWorker(input: DryRunInput): Promise<ImportPlan> {
  const resourceLimits = { maxOldGenerationSizeMb: HEAP_MIB };
  const worker = new Worker(new URL(import.meta.url), { workerData: input, resourceLimits });
  try {
    const [outcome] = (await once(worker, "message", { signal: AbortSignal.timeout(TIMEOUT_MS) })) as [DryRunResult];
    if ("plan" in outcome) return outcome.plan;
    throw new VidalError(outcome.code, outcome.message);
  } catch (error) {
    const exhausted = ["ABORT_ERR", "ERR_WORKER_OUT_OF_MEMORY"].includes((error as { code?: string }).code ?? "");
    throw exhausted
      ? new VidalError("INVALID_REQUEST", `${input.name} has more than can be read here. Split it.`)
      : error;
  } finally {
    await worker.terminate();
  }
}

/** Returns a function that plans imports one at a time, so that only one worker's memory is in use. */
export function createDryRunner(): (input: DryRunInput) => Promise<ImportPlan> {
  const serialise = oneAtATime();
  return (input) => serialise(() => planInWorker(input));
}

// This part runs in the worker.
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
