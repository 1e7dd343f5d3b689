/**
 * Declares every metric that any service reports. Prometheus, SNMP and the MIB file are all derived from this list, and
 * the keys of sections and metrics become names in the MIB. After a change, write the MIB file again with `vidal mib`.
 */
import { DAY_MS } from "../../base/time/units.js";
import { metric, outcomeCounters, type MetricSection, type MetricValues, type NotificationRule } from "./metric.js";

/** A certificate that ends within this time counts as expiring. */
const RENEWAL_DAYS = 30;
/** A table reports at most this many rows, and leaves out the rest. */
export const MAX_ROWS = 2000;

const notifyOnFailure = (number: number, failure: string, recovery: string, ...along: string[]): NotificationRule => {
  return { number, badWhen: false, failure, recovery, with: along };
};
const notifyOnExpiry = (number: number, subject: string, expiry: string): NotificationRule => {
  return { number, badWhen: true, failure: `${subject}Expiring`, recovery: `${subject}Renewed`, with: [expiry] };
};

const service = {
  number: 1,
  help: "Every service.",
  infoMetric: "service_info",
  metrics: {
    kind: metric(1, "info", "kind", "What the service is: node, lagemodul, ldd, ldb, lagebild or ucri1."),
    oid: metric(2, "info", "oid", "The OID of the service in the VIDaL network."),
    version: metric(3, "info", "version", "The release that runs."),
    ready: metric(
      4,
      "flag",
      "ready",
      "Whether the service can do its job now.",
      notifyOnFailure(1, "NotReady", "Ready", "fault"),
    ),
    fault: metric(5, "note", "", "Why the service is not ready, and what to do; empty while it is."),
    startedAt: metric(6, "time", "start_time_seconds", "When the process started."),
    memory: metric(7, "bytes", "resident_memory_bytes", "The resident memory of the process."),
    cpu: metric(8, "spent", "cpu_seconds_total", "Processor time that the process has used."),
    managementIntact: metric(
      9,
      "flag",
      "management_intact",
      "Whether audit log, accounts and settings were undamaged at the start.",
    ),
  },
} satisfies MetricSection;

const storage = {
  number: 2,
  help: "The data folder of every service but an LDB.",
  metrics: {
    writable: metric(1, "flag", "storage_writable", "Whether the store takes writes and its disk has room."),
    free: metric(2, "bytes", "storage_free_bytes", "Free space on the disk of the data folder."),
    size: metric(3, "bytes", "storage_size_bytes", "The size of the disk of the data folder."),
  },
} satisfies MetricSection;

const certificate = {
  number: 3,
  help: "The certificates that the service runs with.",
  metrics: {
    use: metric(2, "key", "certificate", "Which certificate: own, ca or metrics."),
    expiresAt: metric(3, "time", "certificate_expiry_timestamp_seconds", "When the certificate ends."),
    expiring: metric(
      4,
      "flag",
      "certificate_expiring",
      `Whether the certificate ends within ${RENEWAL_DAYS} days.`,
      notifyOnExpiry(3, "Certificate", "expiresAt"),
    ),
  },
} satisfies MetricSection;

const link = {
  number: 4,
  help: "The connections of the service to what it depends on.",
  metrics: {
    kind: metric(2, "key", "link", "What is at the other end: node, broker, lagemodul, redis, standby or leader."),
    peer: metric(3, "key", "peer", "The configured address of the link."),
    up: metric(4, "flag", "link_up", "Whether the link works.", notifyOnFailure(5, "LinkDown", "LinkUp", "fault")),
    fault: metric(5, "note", "", "Why the link does not work, and what to do; empty while it does."),
    narrow: metric(6, "flag", "link_narrow", "Whether the link runs over a route for essential messages only."),
    clockOffset: metric(
      7,
      "offset",
      "clock_offset_seconds",
      "How far the clock at the other end is ahead of this one.",
    ),
  },
} satisfies MetricSection;

const federation = {
  number: 5,
  help: "On a node: the federation between its broker and that of each other node.",
  metrics: {
    peer: metric(2, "key", "peer", "The configured address of the other node."),
    up: metric(
      3,
      "flag",
      "federation_up",
      "Whether a probe has just crossed both brokers, there and back.",
      notifyOnFailure(7, "FederationDown", "FederationUp"),
    ),
  },
} satisfies MetricSection;

const lagemodul = {
  number: 6,
  help: "On a node: every Lagemodul in the register that is neither revoked nor removed.",
  infoMetric: "lagemodul_info",
  metrics: {
    oid: metric(2, "key", "lagemodul", "The OID of the Lagemodul."),
    name: metric(3, "name", "name", "The name in its certificate."),
    version: metric(4, "info", "version", "The release with which it last logged in at this node."),
    online: metric(
      5,
      "flag",
      "lagemodul_online",
      "Whether the Lagemodul is connected to this node or another.",
      notifyOnFailure(9, "LagemodulDown", "LagemodulUp"),
    ),
    connected: metric(6, "flag", "lagemodul_connected", "Whether a Lagemodul that uses this node is connected to it."),
    lastSeenAt: metric(7, "time", "lagemodul_last_seen_timestamp_seconds", "When it was last connected to this node."),
    queued: metric(8, "count", "queue_envelopes", "Envelopes that wait for the Lagemodul on the broker of this node."),
    backlog: metric(9, "age", "queue_backlog_seconds", "For how long its queue has held envelopes at every look."),
    expiresAt: metric(10, "time", "lagemodul_certificate_expiry_timestamp_seconds", "When its certificate ends."),
    expiring: metric(
      11,
      "flag",
      "lagemodul_certificate_expiring",
      `Whether its certificate ends within ${RENEWAL_DAYS} days.`,
      notifyOnExpiry(11, "LagemodulCert", "expiresAt"),
    ),
    twin: metric(12, "flag", "lagemodul_twin", "Whether a second Lagemodul runs with its certificate."),
    heldRecords: metric(13, "count", "lagemodul_held_records", "Its records that wait here for their rate limit."),
  },
} satisfies MetricSection;

const routing = {
  number: 7,
  help: "On a node: what Lagemodule upload.",
  metrics: outcomeCounters(1, "envelopes_total", "Envelopes that Lagemodule uploaded to this node, by outcome.", {
    queued: "The broker has confirmed them for at least one recipient.",
    refused: "No recipient was known and allowed.",
    failed: "The broker did not confirm them, and the sender tries again.",
  }),
} satisfies MetricSection;

const sent = {
  number: 8,
  help: "On a Lagemodul: what its participants send.",
  metrics: {
    ...outcomeCounters(1, "sends_total", "Requests to send a message, by outcome.", {
      accepted: "The message was stored in the outbox.",
      rejected: "The request was wrong or not allowed.",
      failed: "The Lagemodul could not take the message.",
    }),
    ...outcomeCounters(11, "deliveries_total", "Final statuses of sent messages, one for each recipient, by outcome.", {
      delivered: "The recipient has committed the message (200).",
      refused: "The message was refused on its way or by the recipient (502).",
      expired: "Delivery was not confirmed by the deadline (504).",
    }),
    waiting: metric(21, "count", "outbox_messages", "Messages with a recipient whose fate is still open."),
    oldest: metric(22, "age", "outbox_oldest_age_seconds", "The age of the oldest open message; 0 if there is none."),
    transit: metric(23, "histogram", "transit_seconds", "From acceptance until the recipient's Lagemodul confirmed."),
    delivery: metric(24, "histogram", "delivery_seconds", "From acceptance until the recipient itself confirmed."),
  },
} satisfies MetricSection;

const received = {
  number: 9,
  help: "On a Lagemodul: what arrives for its participants.",
  metrics: {
    ...outcomeCounters(1, "arrivals_total", "What happened to messages that arrived, by outcome.", {
      stored: "A new message was put into an inbox.",
      committed: "The participant has committed it.",
      refused: "The participant could not handle it.",
      expired: "It reached its deadline unread.",
      turnedAway: "A copy was malformed, forged or not allowed.",
    }),
  },
} satisfies MetricSection;

const inbox = {
  number: 10,
  help: "On a Lagemodul: the inbox of each participant.",
  metrics: {
    participant: metric(2, "key", "participant", "The OID of the participant."),
    waiting: metric(3, "count", "inbox_messages", "Messages and statuses that the participant has not committed."),
    oldest: metric(4, "age", "inbox_oldest_age_seconds", "Time since the first of them was sent; 0 if there is none."),
    online: metric(5, "flag", "participant_online", "Whether the participant has been fetching its messages."),
  },
} satisfies MetricSection;

const archive = {
  number: 11,
  help: "On an LDD: the archive.",
  metrics: {
    leading: metric(1, "flag", "archive_leading", "Whether this LDD archives, and is no standby."),
    entries: metric(2, "count", "archive_entries", "Entries in the archive."),
    size: metric(3, "bytes", "archive_size_bytes", "The size of the archive's database."),
    unsigned: metric(4, "count", "archive_unsigned_entries", "Entries that no checkpoint covers yet."),
    uncopied: metric(5, "count", "archive_uncopied_entries", "Entries that the standby has not reported as copied."),
    intact: metric(
      6,
      "flag",
      "archive_intact",
      "Whether the last verification found the archive intact.",
      notifyOnFailure(13, "ArchiveFailed", "ArchiveVerified", "fault"),
    ),
    fault: metric(7, "note", "", "What the last verification found; empty if the archive is intact."),
    verifiedAt: metric(8, "time", "archive_verification_timestamp_seconds", "When the last verification ended."),
    verifiedIn: metric(9, "age", "archive_verification_duration_seconds", "How long the last verification took."),
    interval: metric(10, "age", "archive_verification_interval_seconds", "The configured time between verifications."),
    incomplete: metric(
      11,
      "count",
      "archive_incomplete_lagen",
      "Lagen with a report in the last 7 days that lack a number.",
    ),
  },
} satisfies MetricSection;

const database = {
  number: 12,
  help: "On an LDB: its work.",
  metrics: outcomeCounters(1, "database_messages_total", "Attempts of the LDB to handle a message, by outcome.", {
    handled: "It was applied or answered, if only with a refusal.",
    failed: "The attempt failed, and the message stays in the inbox for now.",
  }),
} satisfies MetricSection;

const dataset = {
  number: 13,
  help: "On an LDB: what it holds.",
  metrics: {
    name: metric(2, "key", "dataset", "The dataset: units, resources, organisations or statistics."),
    records: metric(3, "count", "database_records", "Records in the dataset."),
  },
} satisfies MetricSection;

const statistics = {
  number: 14,
  help: "On an LDB: the mission statistics of each Leitstelle that has ever sent any.",
  metrics: {
    sender: metric(2, "key", "sender", "The OID of the Leitstelle."),
    rows: metric(3, "count", "statistics_rows", "Rows of statistics from this sender."),
    staleRows: metric(4, "count", "statistics_stale_rows", "Its rows that are older than two reporting periods."),
    reportedAt: metric(5, "time", "statistics_last_report_timestamp_seconds", "The time of its newest row."),
  },
} satisfies MetricSection;

const epoch = {
  number: 15,
  help: "On a Lagemodul: whether it is the only one with its certificate.",
  metrics: {
    standsBack: metric(1, "flag", "standing_back", "Whether it stands back for another with its certificate."),
    twin: metric(2, "flag", "twin_running", "Whether it is the active one, and another runs with its certificate."),
  },
} satisfies MetricSection;

const tables = { certificate, link, federation, lagemodul, inbox, dataset, statistics };
const scalars = { service, storage, routing, sent, received, archive, database, epoch };

/** The values of one service at one moment. It holds only the sections that apply to that service. */
export type MetricsReading = { [Name in keyof typeof tables]?: MetricValues<(typeof tables)[Name]>[] } & {
  [Name in keyof typeof scalars]?: MetricValues<(typeof scalars)[Name]>;
};
export type LinkMetrics = MetricValues<typeof link>;

export const METRIC_SECTIONS = Object.entries<MetricSection>({ ...scalars, ...tables })
  .map(([name, section]) => ({ ...section, name: name as keyof MetricsReading }))
  .sort((a, b) => a.number - b.number);
export type NamedSection = (typeof METRIC_SECTIONS)[number];

/** Returns the rows that a reading has for a section. A section that is not a table has at most one. */
export function rowsOf(reading: MetricsReading, { name }: NamedSection): MetricValues[] {
  return ([reading[name] ?? []].flat() as MetricValues[]).slice(0, MAX_ROWS);
}

export function certificateExpiry(notAfter: number, now: number): { expiresAt: number; expiring: boolean } {
  return { expiresAt: notAfter, expiring: notAfter < now + RENEWAL_DAYS * DAY_MS };
}
