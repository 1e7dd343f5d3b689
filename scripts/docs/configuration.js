// The reference of configuration keys, from the schemas with which the services check their files.
import { isDeepStrictEqual } from "node:util";
import { elementsOf, typeOf } from "./key-facts.js";
import { code, link, series } from "./markdown.js";

/** Other pages link to these headings. Keys that a file has in common with the one it is `like` are not repeated. */
const FILES = [
  { heading: "Node", module: "platform/config.js", name: "NodeConfig", reader: "vidal node" },
  { heading: "Lagemodul", module: "lagemodul/config.js", name: "LagemodulConfig", reader: "vidal lagemodul" },
  {
    heading: "Standalone Lagemodul",
    module: "lagemodul/standalone/config.js",
    name: "StandaloneConfig",
    intro: "With `standalone`, `vidal lagemodul --config FILE` runs a UCRM that needs no platform.",
    like: "Lagemodul",
  },
  { heading: "LDD", module: "ldd/config.js", name: "LddConfig", reader: "vidal ldd" },
  { heading: "LDB", module: "ldb/config.js", name: "LdbConfig", reader: "vidal ldb" },
  { heading: "Lagebild", module: "lagebild/config.js", name: "LagebildConfig", reader: "vidal lagebild" },
  { heading: "UCRI 1 bridge", module: "ucri1/config.js", name: "BridgeConfig", reader: "vidal ucri1" },
  {
    heading: "Network description",
    module: "cli/init/description.js",
    name: "NetworkDescription",
    intro:
      "`vidal init` reads this file, in YAML or JSON. It holds no secret, and every host gets the same. Its values " +
      "cannot come from `fromFile` or `fromEnv`.",
  },
  {
    heading: "Profile",
    module: "client/profile.js",
    name: "Profile",
    intro: "A profile says how one participant reaches its Lagemodul. The SDK and the flag `--profile` read it.",
  },
  {
    heading: "Administrator's profile",
    module: "common/admin/api/profile.js",
    name: "AdminProfile",
    intro: "This profile says how an administrator reaches one service's management API.",
  },
];

/** Keys that several services have at their top level. The page describes them once, and each service links to them. */
const SHARED_KEYS = [
  {
    heading: "Log files",
    keys: ["logLevel", "logRetentionDays", "logMegabytesPerDay"],
    intro:
      "Every service writes JSON lines to standard output, and to one file for each UTC day in `dataDir/logs`. No " +
      "line holds a message's content or a secret. A line with a `step` lists the ids of the messages that took that " +
      "step together, and `vidal trace` reads these lines.",
  },
  { heading: "Monitoring", keys: ["metrics", "snmp"], intro: "Every service can serve its [metrics](metrics.md)." },
  { heading: "Console", keys: ["console"], intro: "Every service but the Lagebild can serve a console." },
  {
    heading: "Sign-in",
    keys: ["signIn", "auditRetentionDays"],
    intro: "The Lagebild and the bridge have these keys. In the other services they are run-time settings.",
  },
];

const INTRO = [
  "# Configuration keys",
  "Each service reads one JSON file, and refuses an unknown key outside a profile. Paths are relative to the file. " +
    'Any text can be written as `{"fromFile": "PATH"}` or `{"fromEnv": "NAME"}` instead, which keeps secrets out of ' +
    "the file. Line ends after a file's text are dropped.",
  "Below, `[]` stands for each item of a list, and `*` for each key of a map, which is an object whose keys you " +
    "choose. A key is optional unless it is marked as required. A required key inside an optional one is needed " +
    "only if the outer one is given.",
];

export async function configurationFiles(load) {
  const files = [];
  for (const file of FILES) files.push({ ...file, schema: (await load(file.module))[file.name] });
  return files;
}

/**
 * Returns an object's keys, each followed by the keys within it. `isLeaf` says which keys not to look into. A key that
 * has a default is not required, although its schema says so: the default is filled in before the check.
 */
export function keysOf(parent, isLeaf = () => false, prefix = "", depth = 0) {
  const elements = elementsOf(parent);
  if (elements) return keysOf(elements, isLeaf, parent.items ? `${prefix}[]` : `${prefix}.*`, depth);
  return Object.entries(parent.properties ?? {}).flatMap(([name, schema]) => {
    const path = prefix ? `${prefix}.${name}` : name;
    const required = parent.required?.includes(name) && schema.default === undefined;
    const within = isLeaf(schema) ? [] : keysOf(schema, isLeaf, path, depth + 1);
    return [{ path, top: path.split(/[.[]/)[0], depth, schema, required }, ...within];
  });
}

/** An empty list or object as a default tells the reader nothing. */
function defaultOf({ default: value }) {
  const isEmpty = value === undefined || (typeof value === "object" && Object.keys(value).length === 0);
  return isEmpty ? undefined : series([value].flat().map(code));
}

/** A shape is an object, such as a profile, that stands under several keys and has a section of its own. */
function shapeOf({ properties = {} }, shapes) {
  const meanings = (some) => Object.entries(some).map(([name, { description }]) => [name, description]);
  return shapes.find(({ schema }) => isDeepStrictEqual(meanings(schema.properties), meanings(properties)));
}

/** `variesByService` tells which keys have no one default. Each service's section then gives its own. */
function itemsOf(keys, shapes, variesByService = () => false) {
  const items = keys.map(({ path, depth, schema, required }) => {
    const shape = shapeOf(schema, shapes);
    const port = shape && schema.properties.port;
    const byDefault = port ? `port ${code(port.default)}` : defaultOf(schema);
    const facts = [
      shape ? link(shape.heading, shape.noun) : typeOf(schema),
      required && "required",
      variesByService(port ? `${path}.port` : path)
        ? "each service has its own default"
        : byDefault && `default: ${byDefault}`,
    ];
    const description = schema.description.replace(/\.?$/, ".");
    return `${"  ".repeat(depth)}- ${code(path)} (${facts.filter(Boolean).join("; ")}): ${description}`;
  });
  return items.join("\n");
}

export async function configurationPage(load) {
  const files = await configurationFiles(load);
  const { ListenAddress, TlsFiles } = await load("common/base/config/config-file.js");
  const schemaOf = (heading) => files.find((file) => file.heading === heading).schema;
  const listen = { heading: "Listen address", noun: "listen address", schema: ListenAddress(0) };
  const tls = { heading: "TLS files", noun: "TLS files", schema: TlsFiles };
  const shapes = [listen, tls, { heading: "Profile", noun: "profile", schema: schemaOf("Profile") }];
  const shownKeysOf = (schema) => keysOf(schema, (inner) => shapeOf(inner, shapes));

  const allKeys = files.flatMap(({ schema }) => keysOf(schema));
  const variesByService = (path) =>
    new Set(allKeys.filter((key) => key.path === path).map(({ schema }) => defaultOf(schema))).size > 1;

  function linkToShared({ heading, keys }, schema) {
    const own = keysOf(schema).filter(({ top }) => keys.includes(top));
    if (own.length === 0) return [];
    const defaults = own
      .filter(({ path }) => variesByService(path))
      .map((key) => `${code(key.path)} is ${defaultOf(key.schema)}`);
    const rest = defaults.length > 0 ? ` By default ${series(defaults)}.` : "";
    return [`- ${keys.map(code).join(", ")}: See ${link(heading)}.${rest}`];
  }

  function fileSection({ heading, schema, reader, intro, like }) {
    const model = like ? schemaOf(like).properties : {};
    const same = Object.keys(model).filter((key) => isDeepStrictEqual(model[key], schema.properties[key]));
    const elsewhere = [...same, ...SHARED_KEYS.flatMap(({ keys }) => keys)];
    const own = shownKeysOf(schema).filter(({ top }) => !elsewhere.includes(top));
    const links = like
      ? [`- ${same.map(code).join(", ")}: See ${link(like)}.`]
      : SHARED_KEYS.flatMap((shared) => linkToShared(shared, schema));
    const opening = intro ?? `${code(`${reader} --config FILE`)} reads this file.`;
    return [`## ${heading}`, opening, [itemsOf(own, shapes), ...links].join("\n")];
  }

  function sharedSection({ heading, keys, intro }) {
    const { schema } = files.find((file) => keys[0] in file.schema.properties);
    const shown = shownKeysOf(schema).filter(({ top }) => keys.includes(top));
    return [`### ${heading}`, intro, itemsOf(shown, shapes, variesByService)];
  }

  return [
    ...INTRO,
    [...files.map(({ heading }) => heading), "Shared keys"].map((heading) => link(heading)).join(", "),
    ...files.flatMap(fileSection),
    "## Shared keys",
    `### ${listen.heading}`,
    "An object with these keys says where a service listens.",
    itemsOf(keysOf(listen.schema), shapes, (path) => path === "port"),
    `### ${tls.heading}`,
    "An object with these keys names the PEM files of a node or a Lagemodul.",
    itemsOf(keysOf(tls.schema), shapes),
    ...SHARED_KEYS.flatMap(sharedSection),
  ];
}
