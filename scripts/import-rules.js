import { dirname, relative, resolve, sep } from "node:path";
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

/** Packages that only some folders may import. The package's own name would be a way round the table above. */
const PACKAGE_USERS = new Map([
  ["amqplib", ["platform", "cli"]],
  ["vidal", []],
]);

function topFolder(path) {
  return relative(ROOT, path).split(sep)[0];
}

function violation(file, specifier) {
  const folder = topFolder(file);
  if (/^[./]/.test(specifier)) {
    const target = topFolder(resolve(dirname(file), specifier));
    const allowed = [folder, ...MAY_IMPORT[folder]];
    if (allowed.includes(target) || target === "package.json") return undefined;
    return `${folder}/ may not import from ${target}/, only from ${allowed.join("/, ")}/.`;
  }
  const [name] = specifier.split("/");
  const users = PACKAGE_USERS.get(name);
  if (!users || users.includes(folder)) return undefined;
  return users.length > 0 ? `Only ${users.join("/ and ")}/ may import ${name}.` : `Import ${name} by a relative path.`;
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
