/** Writes the text of VIDAL-MIB from the catalogue of metrics. */
import { METRIC_SECTIONS, type NamedSection } from "../metrics/catalogue.js";
import { isTable } from "../metrics/metric.js";
import { SENDER_OBJECTS, NOTIFIED_FLAGS, type NotifiedFlag } from "./change-detector.js";
import { BRANCH, mibName, INDEX_COLUMN, MAX_TEXT_BYTES, objectsOf, type MibObject } from "./mib-objects.js";

/** The revisions of the MIB, newest first. A release that changes the catalogue adds one. */
const REVISIONS = [["202612210000Z", "The first version."]] as const;

const IMPORTS = `IMPORTS
    MODULE-IDENTITY, OBJECT-TYPE, NOTIFICATION-TYPE, Counter64, Gauge32, Integer32, Unsigned32, enterprises
        FROM SNMPv2-SMI
    TEXTUAL-CONVENTION, TruthValue
        FROM SNMPv2-TC
    MODULE-COMPLIANCE, OBJECT-GROUP, NOTIFICATION-GROUP
        FROM SNMPv2-CONF;`;

const CURRENT = "STATUS current";
const HIDDEN = "MAX-ACCESS not-accessible";

const described = (text: string): string => `DESCRIPTION\n        "${text.replace(/(.{60,}?) /g, "$1\n        ")}"`;
const list = (names: string[]): string => `{\n        ${names.join(",\n        ")}\n    }`;
const branch = (name: string, parent: string, arc: number): string =>
  `${name} OBJECT IDENTIFIER ::= { ${parent} ${arc} }`;

function definition(name: string, macro: string, clauses: string[], parent: string, arc: number | string): string {
  return [`${name} ${macro}`, ...clauses, `::= { ${parent} ${arc} }`].join("\n    ");
}

function objectType({ name, syntax, units, description, arcs }: MibObject, parent: string): string {
  const clauses = [`SYNTAX ${syntax}`, ...(units ? [`UNITS "${units}"`] : []), "MAX-ACCESS read-only", CURRENT];
  return definition(name, "OBJECT-TYPE", [...clauses, described(description)], parent, arcs.at(-1)!);
}

function scalars(section: NamedSection): string[] {
  const group = mibName(section.name);
  const objects = objectsOf(section).flatMap((object) => {
    if (object.arcs.length === 1) return objectType(object, group);
    const parent = mibName(section.name, object.metricKey);
    return [...(object.arcs[1] === 1 ? [branch(parent, group, object.arcs[0]!)] : []), objectType(object, parent)];
  });
  return [branch(group, "vidalObjects", section.number), ...objects];
}

function table(section: NamedSection): string[] {
  const name = mibName(section.name, "table");
  const entry = mibName(section.name, "entry");
  const index = mibName(section.name, "index");
  const row = `V${entry.slice(1)}`;
  const columns = objectsOf(section);
  const hidden = (what: string, syntax: string, text: string, parent: string, arc: number, ...more: string[]): string =>
    definition(what, "OBJECT-TYPE", [`SYNTAX ${syntax}`, HIDDEN, CURRENT, described(text), ...more], parent, arc);
  const indexText = "A number derived from what identifies the row, and so the same after a restart.";
  return [
    hidden(name, `SEQUENCE OF ${row}`, section.help, "vidalObjects", section.number),
    hidden(entry, row, "One row. A figure that is not known has no instance.", name, 1, `INDEX { ${index} }`),
    `${row} ::= SEQUENCE ${list([`${index} Unsigned32`, ...columns.map((column) => `${column.name} ${column.syntax}`)])}`,
    hidden(index, "Unsigned32 (1..2147483647)", indexText, entry, INDEX_COLUMN),
    ...columns.map((column) => objectType(column, entry)),
  ];
}

/** The name of every notification ends in "Event", because a name such as `vidalLinkUp` is taken by an object. */
const eventName = (name: string): string => mibName(name, "event");

function notifications({ section, metricKey, objects, number, badWhen, failure, recovery }: NotifiedFlag): string[] {
  const carried = `OBJECTS ${list([...SENDER_OBJECTS, ...objects].map(({ name }) => name))}`;
  const flag = mibName(section.name, metricKey);
  const texts = [
    [failure, `${flag} has been ${badWhen} for the configured time.`],
    [recovery, `${flag} is ${!badWhen} again, after ${eventName(failure)}.`],
  ] as const;
  return texts.map(([name, text], i) =>
    definition(
      eventName(name),
      "NOTIFICATION-TYPE",
      [carried, CURRENT, described(text)],
      "vidalNotifications",
      number + i,
    ),
  );
}

function conformance(): string[] {
  const groupOf = ({ name }: NamedSection): string => mibName(name, "group");
  const events = NOTIFIED_FLAGS.flatMap(({ failure, recovery }) => [failure, recovery].map(eventName));
  const [everywhere, ...others] = METRIC_SECTIONS;
  const compliance = [
    CURRENT,
    described("A service has those groups that apply to its kind."),
    `MODULE MANDATORY-GROUPS { ${groupOf(everywhere!)}, vidalEventGroup }`,
    ...others.flatMap((section) => [`GROUP ${groupOf(section)}`, described(section.help)]),
  ];
  const eventGroup = [`NOTIFICATIONS ${list(events)}`, CURRENT, described("Failures and recoveries.")];
  return [
    branch("vidalGroups", "vidalConformance", 1),
    ...METRIC_SECTIONS.map((section) => {
      const objects = `OBJECTS ${list(objectsOf(section).map(({ name }) => name))}`;
      const clauses = [objects, CURRENT, described(section.help)];
      return definition(groupOf(section), "OBJECT-GROUP", clauses, "vidalGroups", section.number);
    }),
    definition("vidalEventGroup", "NOTIFICATION-GROUP", eventGroup, "vidalConformance", 2),
    definition("vidalCompliance", "MODULE-COMPLIANCE", compliance, "vidalConformance", 3),
  ];
}

/** Returns the MIB for this root, which must lie beneath 1.3.6.1.4.1 (enterprises). */
export function mibText(root: string): string {
  const arcs = root.split(".").slice(6);
  const last = arcs.pop()!;
  const above = arcs.map((_, i) => (i === 0 ? "vidalEnterprise" : `vidalEnterpriseArc${i}`));
  const identity = [
    `LAST-UPDATED "${REVISIONS[0][0]}"`,
    `ORGANIZATION "The open VIDaL project"`,
    `CONTACT-INFO "The operator of your VIDaL network."`,
    described("The state of a VIDaL node, Lagemodul, LDD or LDB. A figure that is not known has no instance."),
    ...REVISIONS.flatMap(([date, text]) => [`REVISION "${date}"`, described(text)]),
  ];
  const textType = [
    `DISPLAY-HINT "${MAX_TEXT_BYTES}t"`,
    CURRENT,
    described("One line of UTF-8, cut off if it is longer."),
  ];
  const parts = [
    `VIDAL-MIB DEFINITIONS ::= BEGIN\n\n-- Written by "vidal mib". It also writes this file for another root.`,
    IMPORTS,
    definition("vidalMIB", "MODULE-IDENTITY", identity, above.at(-1) ?? "enterprises", last),
    ...above.map((name, i) => branch(name, above[i - 1] ?? "enterprises", Number(arcs[i]))),
    ["VidalText ::= TEXTUAL-CONVENTION", ...textType, `SYNTAX OCTET STRING (SIZE (0..${MAX_TEXT_BYTES}))`].join(
      "\n    ",
    ),
    ...Object.entries(BRANCH).map(([name, arc]) => branch(mibName(name), "vidalMIB", arc)),
    ...METRIC_SECTIONS.flatMap((section) => (isTable(section) ? table(section) : scalars(section))),
    ...NOTIFIED_FLAGS.flatMap(notifications),
    ...conformance(),
    "END\n",
  ];
  return parts.join("\n\n");
}
