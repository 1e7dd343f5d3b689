import { dirname, relative, resolve, sep } from "node:path";
import { importChain, sourceFileOf } from "./import-circles.js";
import { ROOT } from "./step.js";

const PARTICIPANT = ["client", "common", "schemas"];
const SERVICES = ["platform", "lagemodul", "ldd", "ldb", "lagebild", "ucri1"];

/** Each source folder, and the others that it may import. */
export const MAY_IMPORT = {
  schemas: [],
  common: [],
  platform: ["common"],
  lagemodul: ["common", "schemas"],
  client: ["common", "schemas"],
  ldd: PARTICIPANT,
  ldb: PARTICIPANT,
  lagebild: PARTICIPANT,
  ucri1: PARTICIPANT,
  cli: [...PARTICIPANT, ...SERVICES],
};

/** The groups of common/. Each may import itself and those before it. */
const COMMON_GROUPS = ["base", "protocol", "observe", "admin", "web"];

/** Packages that only some folders may import. The package's own name would be a way round the table above. */
const PACKAGE_USERS = new Map([
  ["amqplib", ["platform", "cli"]],
  ["vidal", []],
]);

function foldersOf(path) {
  return relative(ROOT, path).split(sep);
}

function folderViolation(file, target) {
  const [folder] = foldersOf(file);
  const [targetFolder] = foldersOf(target);
  const allowed = [folder, ...MAY_IMPORT[folder]];
  if (allowed.includes(targetFolder) || targetFolder === "package.json") return undefined;
  return `${folder}/ may not import from ${targetFolder}/, only from ${allowed.join("/, ")}/.`;
}

function groupViolation(file, target) {
  const [folder, group] = foldersOf(file);
  const [targetFolder, targetGroup] = foldersOf(target);
  if (targetFolder !== "common") return undefined;
  if (!COMMON_GROUPS.includes(targetGroup)) {
    return `common/${targetGroup} is in none of the groups of common/. Move it into ${COMMON_GROUPS.join(", ")}.`;
  }
  if (folder !== "common" || COMMON_GROUPS.indexOf(targetGroup) <= COMMON_GROUPS.indexOf(group)) return undefined;
  return `common/${group}/ may not import from common/${targetGroup}/. The order is ${COMMON_GROUPS.join(", ")}.`;
}

function circleViolation(file, specifier) {
  const target = sourceFileOf(file, specifier);
  // The table above has no circle, so a chain that leaves the importer's top folder cannot come back.
  const chain = target && importChain(target, file, (step) => foldersOf(step)[0] === foldersOf(file)[0]);
  if (!chain) return undefined;
  const circle = [file, ...chain].map((step) => relative(ROOT, step)).join(" → ");
  return `This import closes a circle: ${circle}. Move what these files share into one that imports none of them.`;
}

function packageViolation(file, specifier) {
  const [name] = specifier.split("/");
  const users = PACKAGE_USERS.get(name);
  if (!users || users.includes(foldersOf(file)[0])) return undefined;
  return users.length > 0 ? `Only ${users.join("/ and ")}/ may import ${name}.` : `Import ${name} by a relative path.`;
}

/** Why `file` may not import `specifier`, or undefined if it may. */
export function violation(file, specifier) {
  if (!/^[./]/.test(specifier)) return packageViolation(file, specifier);
  const target = resolve(dirname(file), specifier);
  return folderViolation(file, target) ?? groupViolation(file, target) ?? circleViolation(file, specifier);
}

/** An ESLint rule. Unlike no-restricted-imports, it resolves relative paths and sees `import()`. */
export const importRule = {
  meta: { type: "problem", schema: [] },
  create(context) {
    const check = ({ source }) => {
      const specifier = source?.value ?? source?.quasis?.[0].value.cooked;
      const message = typeof specifier === "string" && violation(context.filename, specifier);
      if (message) context.report({ node: source, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};
