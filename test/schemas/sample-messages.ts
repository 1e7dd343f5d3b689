import { readdirSync, readFileSync } from "node:fs";
import { ApplicationCatalogue } from "../../schemas/index.js";
import { shared } from "../support/shared-folder.js";

export const readJson = (file) => JSON.parse(readFileSync(file, "utf8"));
export const { bases, cases } = readJson(new URL("cases.json", import.meta.url));
export const catalogue = new ApplicationCatalogue();

export function problemsOf(type, data, known = catalogue) {
  const [appId, schemaId] = type.split("/");
  return known.problems(appId, "1.0", schemaId, data);
}

export function problemsWith(base, changes) {
  return problemsOf(bases[base].type, { ...bases[base].data, ...changes });
}

export function forumApplication(appId) {
  const folder = new URL(`ucri2/apps/${appId}/1.0/`, shared);
  const schemas = readdirSync(folder).map((file) => [
    file.replace(".schema.json", ""),
    readJson(new URL(file, folder)),
  ]);
  return { appId, appVersion: "1.0", schemas: Object.fromEntries(schemas) };
}
