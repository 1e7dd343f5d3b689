/** Builds the content of `schemas/json/`, which has each built-in schema as a plain file, with examples beside it. */
import { builtInApplications, type MessageType } from "./built-in.js";
import type { Schema } from "./definition.js";
import { bridgeExamples } from "./examples/bridge.js";
import type { Example } from "./examples/example.js";
import { messageExamples } from "./examples/messages.js";
import { ldbExamples } from "./examples/ldb.js";
import { ucriExamples } from "./examples/ucri.js";

const examples: Record<MessageType, Example<object>> = {
  ...messageExamples,
  ...ldbExamples,
  ...ucriExamples,
  ...bridgeExamples,
};

/** Each file's content, by its path beneath `schemas/json/`. */
export function jsonFiles(): Map<string, object> {
  const files = new Map<string, object>();
  for (const { appId, appVersion, schemas } of builtInApplications) {
    for (const [schemaId, schema] of Object.entries(schemas)) {
      const stem = `${appId}/${appVersion}/${schemaId}`;
      files.set(`${stem}.schema.json`, schema);
      files.set(`${stem}.examples.json`, spellOut(examples[`${appId}/${schemaId}` as MessageType], schema));
    }
  }
  return files;
}

/** Expands an `Example` into the complete valid and invalid messages of an examples file. */
function spellOut(
  { usual, accepted = {}, refused = {}, refusedAcrossFields = {} }: Example<object>,
  schema: Schema,
): object {
  const required = schema.required ?? [];
  const only = (keep: (field: string) => boolean): object =>
    Object.fromEntries(Object.entries(usual).filter(([field]) => keep(field)));
  const refusal = ([name, change]: [string, object]): object => ({
    name,
    field: Object.keys(change)[0],
    data: { ...usual, ...change },
  });
  return {
    valid: [
      { name: "a usual message", data: usual },
      { name: "only the required fields", data: only((field) => required.includes(field)) },
      ...Object.entries(accepted).map(([name, change]) => ({ name, data: { ...usual, ...change } })),
    ],
    invalid: [
      ...required
        .slice(0, 1)
        .map((field) => ({ name: "a required field is missing", field, data: only((other) => other !== field) })),
      ...(schema.additionalProperties === true ? [] : [refusal(["an unknown field", { Farbe: "rot" }])]),
      ...Object.entries(refused).map(refusal),
      ...Object.entries(refusedAcrossFields).map((entry) => ({ acrossFields: true, ...refusal(entry) })),
    ],
  };
}
