/** Collects every name that users rely on, in the form of the lines in promised.txt. */
import { readFileSync } from "node:fs";
import ts from "typescript";
import { NetworkDescription } from "../../cli/init/description.js";
import { buildProgram } from "../../cli/program.js";
import * as sdk from "../../client/index.js";
import { Profile } from "../../client/profile.js";
import { permissionsOf, routesOf } from "../../common/admin/api/route-table.js";
import { ADMIN_BASE, AdminProfile } from "../../common/admin/api/profile.js";
import { ACCOUNT_SETTINGS, LOG_SETTINGS } from "../../common/admin/management/standard-settings.js";
import { LagebildConfig } from "../../lagebild/config.js";
import { PERMISSIONS as LAGEBILD_PERMISSIONS } from "../../lagebild/accounts.js";
import { LagemodulConfig } from "../../lagemodul/config.js";
import { LAGEMODUL_API } from "../../lagemodul/management/api.js";
import { StandaloneConfig } from "../../lagemodul/standalone/config.js";
import { LdbConfig } from "../../ldb/config.js";
import { LDB_API } from "../../ldb/management/api.js";
import { LddConfig } from "../../ldd/config.js";
import { LDD_API } from "../../ldd/management/api.js";
import { NodeConfig } from "../../platform/config.js";
import { NODE_API } from "../../platform/management/api.js";
import { builtInApplications } from "../../schemas/index.js";
import { BridgeConfig } from "../../ucri1/config.js";
import { PERMISSIONS as BRIDGE_PERMISSIONS } from "../../ucri1/console/permissions.js";

const CONFIGURATIONS = {
  node: NodeConfig,
  lagemodul: LagemodulConfig,
  standalone: StandaloneConfig,
  ldd: LddConfig,
  ldb: LdbConfig,
  lagebild: LagebildConfig,
  ucri1: BridgeConfig,
  init: NetworkDescription,
  profile: Profile,
  "admin-profile": AdminProfile,
};
const APIS = { node: NODE_API, lagemodul: LAGEMODUL_API, ldd: LDD_API, ldb: LDB_API };

const statementsOf = (url) =>
  ts.createSourceFile("", readFileSync(url, "utf8"), ts.ScriptTarget.Latest, true).statements;

function isPublic(member) {
  const isPrivate = ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private;
  return !isPrivate && !ts.getJSDocTags(member).some(({ tagName }) => tagName.text === "internal");
}

/** Returns the public members of a class or an interface. A constructor's parameters can declare members too. */
function membersOf(declaration) {
  return (declaration?.members ?? []).filter(isPublic).flatMap((member) => {
    if (!ts.isConstructorDeclaration(member)) return [member.name.text];
    const declared = member.parameters.filter((one) => ts.isParameterPropertyDeclaration(one, member) && isPublic(one));
    return ["constructor", ...declared.map(({ name }) => name.text)];
  });
}

function* sdkNames() {
  const index = new URL("../../client/index.ts", import.meta.url);
  for (const { moduleSpecifier, exportClause } of statementsOf(index)) {
    const statements = statementsOf(new URL(moduleSpecifier.text.replace(/js$/, "ts"), index));
    for (const name of exportClause.elements.map((element) => element.name.text)) {
      yield `sdk ${name}${name in sdk ? "" : " (type)"}`;
      const declaration = statements.find((statement) => statement.name?.text === name);
      for (const member of membersOf(declaration)) yield `sdk ${name}.${member}`;
    }
  }
}

function* commandNames(command, words) {
  yield words;
  for (const { long } of command.options) yield `${words} ${long}`;
  for (const subcommand of command.commands) yield* commandNames(subcommand, `${words} ${subcommand.name()}`);
}

/** Yields a schema's keys as paths, with `[]` for a list's items and `*` for freely chosen keys. */
function* keysOf(schema, path = "") {
  const within = (key) => (path ? `${path}.${key}` : key);
  for (const [key, inner] of Object.entries(schema?.properties ?? {})) {
    yield within(key);
    yield* keysOf(inner, within(key));
  }
  for (const inner of Object.values(schema?.patternProperties ?? {})) yield* keysOf(inner, within("*"));
  for (const inner of schema?.anyOf ?? []) yield* keysOf(inner, path);
  if (schema?.items) yield* keysOf(schema.items, `${path}[]`);
}

function* managementNames(service, api) {
  for (const permission of Object.keys(permissionsOf(api))) yield `permission ${service} ${permission}`;
  for (const name of Object.keys({ ...LOG_SETTINGS, ...ACCOUNT_SETTINGS, ...api.settings }))
    yield `setting ${service} ${name}`;
  for (const [id, { method, path }] of Object.entries(routesOf(api)))
    yield `route ${service} ${id} ${method} ${ADMIN_BASE}${path}`;
}

export function publicNames() {
  const names = [
    ...sdkNames(),
    ...commandNames(buildProgram(), "vidal"),
    ...Object.entries(CONFIGURATIONS).flatMap(([file, schema]) =>
      [...keysOf(schema)].map((key) => `key ${file} ${key}`),
    ),
    ...Object.entries(APIS).flatMap(([service, api]) => [...managementNames(service, api)]),
    ...Object.keys(LAGEBILD_PERMISSIONS).map((permission) => `permission lagebild ${permission}`),
    ...Object.keys(BRIDGE_PERMISSIONS).map((permission) => `permission ucri1 ${permission}`),
    ...builtInApplications.flatMap(({ appId, appVersion, schemas }) =>
      Object.keys(schemas).map((schemaId) => `message ${appId}/${appVersion}/${schemaId}`),
    ),
  ];
  return new Set(names);
}
