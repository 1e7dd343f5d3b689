/** Decides which notifications a series of readings calls for. */
import { rowsOf, METRIC_SECTIONS, type NamedSection, type MetricsReading } from "../metrics/catalogue.js";
import { metricsOfKind, rowKeyOf, type MetricValues, type NotificationRule } from "../metrics/metric.js";
import { BRANCH, instancesOf, objectsOf, oidOf, type MibObject, type Varbind } from "./mib-objects.js";

export interface SnmpNotification {
  oid: string;
  varbinds: Varbind[];
}

export interface NotifiedFlag extends NotificationRule {
  section: NamedSection;
  metricKey: string;
  /** What its notifications carry, after `SENDER_OBJECTS`. */
  objects: MibObject[];
}

export const NOTIFIED_FLAGS: NotifiedFlag[] = METRIC_SECTIONS.flatMap((section) =>
  Object.entries(section.metrics).flatMap(([metricKey, { notify }]) => {
    if (!notify) return [];
    const carried = [...metricsOfKind(section, "key", "name").map(([name]) => name), ...(notify.with ?? [])];
    const objects = objectsOf(section).filter((object) => carried.includes(object.metricKey));
    return { ...notify, section, metricKey, objects };
  }),
);

const SERVICE = METRIC_SECTIONS.find(({ name }) => name === "service")!;
/** Every notification begins with who sends it, since several services may share a machine. */
export const SENDER_OBJECTS = objectsOf(SERVICE).filter(({ metricKey }) => metricKey === "kind" || metricKey === "oid");

/** All is taken to be well at the start, so what is wrong already is notified too. What is not known changes nothing. */
export class ChangeDetector {
  private failures = new Map<string, { since: number; notified: boolean }>();

  constructor(
    private readonly root: string,
    private readonly holdMs: number,
  ) {}

  notificationsFor(reading: MetricsReading, nowMs: number): SnmpNotification[] {
    const before = this.failures;
    this.failures = new Map();
    const notifications: SnmpNotification[] = [];
    for (const flag of NOTIFIED_FLAGS) {
      const { section, metricKey, badWhen, number } = flag;
      for (const [instance, row] of instancesOf(section, rowsOf(reading, section))) {
        const key = `${number} ${rowKeyOf(section, row)}`;
        const failure = before.get(key);
        const tell = (failed: boolean): unknown =>
          notifications.push(this.notification(flag, failed, reading, instance, row));
        if (row[metricKey] === badWhen) {
          const since = failure?.since ?? nowMs;
          const notified = failure?.notified === true || nowMs - since >= this.holdMs;
          if (notified && !failure?.notified) tell(true);
          this.failures.set(key, { since, notified });
        } else if (failure?.notified) {
          if (row[metricKey] === undefined) this.failures.set(key, failure);
          else tell(false);
        }
      }
    }
    return notifications;
  }

  private notification(
    flag: NotifiedFlag,
    failed: boolean,
    reading: MetricsReading,
    instance: number,
    row: MetricValues,
  ): SnmpNotification {
    const varbindsOf = (section: NamedSection, objects: MibObject[], values: MetricValues, at: number): Varbind[] =>
      objects.map((object) => ({
        oid: `${oidOf(this.root, section, object)}.${at}`,
        ...object.encode(values[object.metricKey] ?? ""),
      }));
    return {
      oid: `${this.root}.${BRANCH.notifications}.${flag.number + (failed ? 0 : 1)}`,
      varbinds: [
        ...varbindsOf(SERVICE, SENDER_OBJECTS, reading.service ?? {}, 0),
        ...varbindsOf(flag.section, flag.objects, row, instance),
      ],
    };
  }
}
