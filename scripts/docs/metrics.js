// The reference of metrics, from the catalogue that the Prometheus endpoint, the SNMP agent and the MIB also use.
import { code, escaped, series } from "./markdown.js";

const EVERY_SERVICE = "Every service";

/** The catalogue's sections by the service that reports them. Every service reports the sections not named here. */
const SECTIONS_OF = {
  Node: ["federation", "lagemodul", "routing"],
  Lagemodul: ["sent", "received", "inbox"],
  LDD: ["archive"],
  LDB: ["database", "dataset", "statistics"],
};

const LABEL_KINDS = ["key", "name"];
/** Entries of these kinds are texts, and so no metric of their own in Prometheus. */
const TEXT_KINDS = [...LABEL_KINDS, "info", "note"];

function serviceOf(section) {
  return Object.keys(SECTIONS_OF).find((service) => SECTIONS_OF[service].includes(section.name)) ?? EVERY_SERVICE;
}

function labelsText(labels) {
  return labels.length > 0 ? ` Labels: ${labels.map(code).join(", ")}.` : "";
}

const entryText = ({ help, snmpName }) => `${escaped(help)} SNMP: ${code(snmpName)}.`;

/** Describes one Prometheus metric. It has several entries in the catalogue if it counts by outcome. */
function metricItems(entries, labels) {
  const [first] = entries;
  const name = code(`vidal_${first.prometheusName}`);
  if (first.kind === "histogram") {
    const objects = series([`${first.snmpName}Count`, "…Sum", "…Le<bound>ms"].map(code));
    return [`- ${name} (histogram): ${escaped(first.help)}${labelsText(labels)} SNMP: ${objects}.`];
  }
  if (!first.outcome) return [`- ${name}: ${escaped(first.help)}${labelsText(labels)} SNMP: ${code(first.snmpName)}.`];
  return [
    `- ${name}: ${escaped(first.help)}${labelsText([...labels, "outcome"])}`,
    ...entries.map(({ outcome, snmpName }) => `  - ${code(outcome.label)}: ${entryText({ ...outcome, snmpName })}`),
  ];
}

function itemsOf(section, mibName) {
  const entries = Object.entries(section.metrics).map(([key, entry]) => ({
    ...entry,
    snmpName: mibName(section.name, key),
  }));
  const ofKind = (...kinds) => entries.filter(({ kind }) => kinds.includes(kind));
  const namesOf = (some) => some.map(({ prometheusName }) => prometheusName);
  const labelItem = (entry) => `- Label ${code(entry.prometheusName)}: ${entryText(entry)}`;
  const labels = namesOf(ofKind(...LABEL_KINDS));
  const items = ofKind(...LABEL_KINDS).map(labelItem);
  if (section.infoMetric) {
    const name = code(`vidal_${section.infoMetric}`);
    items.push(`- ${name}: Always 1.${labelsText([...labels, ...namesOf(ofKind("info"))])}`);
    items.push(...ofKind("info").map((entry) => `  ${labelItem(entry)}`));
  }
  const numeric = entries.filter(({ kind }) => !TEXT_KINDS.includes(kind));
  for (const name of new Set(namesOf(numeric))) {
    const sameMetric = numeric.filter(({ prometheusName }) => prometheusName === name);
    items.push(...metricItems(sameMetric, labels));
  }
  items.push(...ofKind("note").map(({ help, snmpName }) => `- ${code(snmpName)} (SNMP only): ${escaped(help)}`));
  return items.join("\n");
}

export async function metricsPage(load) {
  const { METRIC_SECTIONS } = await load("common/observe/metrics/catalogue.js");
  const { mibName } = await load("common/observe/snmp/mib-objects.js");
  const paragraphsOf = (service) =>
    METRIC_SECTIONS.filter((section) => serviceOf(section) === service).flatMap((section) => [
      section.help !== `${service}.` && `**${escaped(section.help)}**`,
      itemsOf(section, mibName),
    ]);
  return [
    "# Metrics",
    "This page lists every Prometheus metric under the service that reports it, with its labels and the name of its " +
      "SNMP object. [Monitoring](../monitoring.md) says how to read them.",
    "A metric whose value cannot be known at the moment is absent. Counters end in `_total`, and start from 0 with " +
      "the process. A metric that says whether something holds is 1 or 0. Over SNMP, sizes are in KiB, and each " +
      "object names its unit in the MIB.",
    ...[EVERY_SERVICE, ...Object.keys(SECTIONS_OF)].flatMap((service) => [`## ${service}`, ...paragraphsOf(service)]),
  ];
}
