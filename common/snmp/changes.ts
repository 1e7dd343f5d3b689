/** Decides which notifications a series of readings calls for. */
import { rowsOf, SECTIONS, type NamedSection, type Reading } from "../monitoring/catalogue.js";
import { figuresOfKind, keyOf, type Values, type Watch } from "../monitoring/figure.js";
import { BRANCH, instancesOf, objectsOf, oidOf, type MibObject, type Varbind } from "./objects.js";

export interface Notification {
  oid: string;
  varbinds: Varbind[];
}

export interface Watched extends Watch {
  section: NamedSection;
  figure: string;
  /** What its notifications carry, after `SENDER`. */
  objects: MibObject[];
}

export const WATCHED: Watched[] = SECTIONS.flatMap((section) =>
  Object.entries(section.figures).flatMap(([figure, { watch }]) => {
    if (!watch) return [];
    const carried = [...figuresOfKind(section, "key", "name").map(([name]) => name), ...(watch.with ?? [])];
    const objects = objectsOf(section).filter((object) => carried.includes(object.figure));
    return { ...watch, section, figure, objects };
  }),
);

const SERVICE = SECTIONS.find(({ name }) => name === "service")!;
/** Every notification begins with who sends it, since several services may share a machine. */
export const SENDER = objectsOf(SERVICE).filter(({ figure }) => figure === "kind" || figure === "oid");

/** All is taken to be well at the start, so what is wrong already is notified too. What is not known changes nothing. */
export class Changes {
  private failures = new Map<string, { since: number; told: boolean }>();

  constructor(
    private readonly root: string,
    private readonly holdMs: number,
  ) {}

  in(reading: Reading, nowMs: number): Notification[] {
    const before = this.failures;
    this.failures = new Map();
    const notifications: Notification[] = [];
    for (const watched of WATCHED) {
      const { section, figure, badWhen, number } = watched;
      for (const [instance, row] of instancesOf(section, rowsOf(reading, section))) {
        const key = `${number} ${keyOf(section, row)}`;
        const failure = before.get(key);
        const tell = (failed: boolean): unknown =>
          notifications.push(this.notification(watched, failed, reading, instance, row));
        if (row[figure] === badWhen) {
          const since = failure?.since ?? nowMs;
          const told = failure?.told === true || nowMs - since >= this.holdMs;
          if (told && !failure?.told) tell(true);
          this.failures.set(key, { since, told });
        } else if (failure?.told) {
          if (row[figure] === undefined) this.failures.set(key, failure);
          else tell(false);
        }
      }
    }
    return notifications;
  }

  private notification(
    watched: Watched,
    failed: boolean,
    reading: Reading,
    instance: number,
    row: Values,
  ): Notification {
    const varbindsOf = (section: NamedSection, objects: MibObject[], values: Values, at: number): Varbind[] =>
      objects.map((object) => ({
        oid: `${oidOf(this.root, section, object)}.${at}`,
        ...object.encode(values[object.figure] ?? ""),
      }));
    return {
      oid: `${this.root}.${BRANCH.notifications}.${watched.number + (failed ? 0 : 1)}`,
      varbinds: [
        ...varbindsOf(SERVICE, SENDER, reading.service ?? {}, 0),
        ...varbindsOf(watched.section, watched.objects, row, instance),
      ],
    };
  }
}
