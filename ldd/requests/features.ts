import { FEATURES_LAGE_ID, featureTag, type ArchiveFeatures } from "../../client/archive-tags.js";
import { lagemodulKnowsCatchingUp } from "../../client/archive.js";
import type { VidalClient } from "../../client/index.js";
import type { LddConfig } from "../config.js";
import type { AnswerDecision } from "./answer.js";

/** Tells a participant what it may ask of this LDD. Behind a released Lagemodul, the LDD can offer nothing new. */
export async function featuresAnswer(
  client: Pick<VidalClient, "application">,
  config: Pick<LddConfig, "listChangedLagen" | "replayClosedLagen">,
): Promise<AnswerDecision> {
  const offered: (keyof ArchiveFeatures)[] = ["handIn", "selection"];
  if (config.listChangedLagen) offered.push("changedLagen");
  if (config.replayClosedLagen) offered.push("closedLagen");
  return {
    error: { Code: "NOT_FOUND", Text: `No Lage has the id ${FEATURES_LAGE_ID}. The tags name this LDD's features.` },
    tags: (await lagemodulKnowsCatchingUp(client)) ? offered.map(featureTag) : [],
  };
}
