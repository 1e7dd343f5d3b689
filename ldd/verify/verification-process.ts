/** The program of the LDD's child process that verifies the archive once and sends back the verdict. */
import { once } from "node:events";
import { errorMessage } from "../../common/base/errors.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { openForReading } from "../archive/archive-file.js";
import { Archive } from "../archive/archive.js";
import { gapReport } from "../lagen/gap-report.js";
import { LageSummaries } from "../lagen/lage-summaries.js";
import type { VerificationJob, VerificationOutcome } from "./periodic-verification.js";
import { verifyArchive } from "./verify-archive.js";

async function outcomeOf({ dataDir, ca, oid }: VerificationJob): Promise<VerificationOutcome> {
  try {
    const archive = new Archive(openForReading(dataDir));
    const trust = new Trust(ca);
    const verdict = await verifyArchive(archive, { trust, oid });
    if (!verdict.ok) return { fault: `The first bad entry is ${verdict.entry} (${verdict.kind}). ${verdict.reason}` };
    return { gaps: gapReport(await new LageSummaries(archive, trust.rootOid).gapsIn({}, verdict.size)) };
  } catch (error) {
    return { fault: errorMessage(error) };
  }
}

// The channel also closes when the LDD is killed, so this process never outlives it.
process.once("disconnect", () => process.exit(0));
const [job] = (await once(process, "message")) as [VerificationJob];
process.send?.(await outcomeOf(job));
