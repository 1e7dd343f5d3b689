/**
 * Decides which SNMP notifications to send, by comparing each reading of the metrics with those before it.
 *
 * The catalogue gives some flags a `NotificationRule`, and each row of such a flag is followed on its own. A failure is
 * notified once the flag has been bad in every reading for the hold time, so that a short glitch wakes nobody. A
 * recovery is notified at once, but only if the failure was notified. A receiver therefore sees failures and recoveries
 * of a row in turn, and can pair them.
 *
 * At the start everything counts as good, so a failure that is already there is notified too. An unknown value is never
 * a recovery: a notified failure stays open, and one that was not notified yet is forgotten. A row that disappears is
 * forgotten without a notification.
 */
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
  /** The objects that the flag's notifications carry, after `SENDER_OBJECTS`. */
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
/** Every notification begins with the kind and OID of its service, since several services may share a machine. */
export const SENDER_OBJECTS = objectsOf(SERVICE).filter(({ metricKey }) => metricKey === "kind" || metricKey === "oid");

export class ChangeDetector {
  /** The rows that are failing, by rule and row key. */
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
        const addNotification = (failed: boolean): unknown =>
          notifications.push(this.notification(flag, failed, reading, instance, row));
        if (row[metricKey] === badWhen) {
          const since = failure?.since ?? nowMs;
          const notified = failure?.notified === true || nowMs - since >= this.holdMs;
          if (notified && !failure?.notified) addNotification(true);
          this.failures.set(key, { since, notified });
        } else if (failure?.notified) {
          if (row[metricKey] === undefined) this.failures.set(key, failure);
          else addNotification(false);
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
