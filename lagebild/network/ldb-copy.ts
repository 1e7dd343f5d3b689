import { isMessage } from "../../client/index.js";
import { messageOf } from "../../common/errors/error.js";
import { within } from "../../common/timing/pause.js";
import type { DataQuery } from "../../schemas/index.js";
import { fieldsListed, RESOURCES, UNITS, type LdbRecord, type Searchable } from "../rules/records.js";
import type { Workplace } from "../workplace.js";

const KEYS = { units: fieldsListed(UNITS), resources: fieldsListed(RESOURCES), statistics: [] };
const FRESH_MS = 4000;
/** A copy that took a second to fetch lasts ten, so that many Lagebilder cannot keep a large LDB busy. */
const REST_FACTOR = 10;
const LIST_SECONDS = 30;
const RECORD_WAIT_MS = 4000;

export type Dataset = keyof typeof KEYS;

export interface Copy {
  records: LdbRecord[];
  /** Undefined until the LDB has answered once. */
  at?: number;
  /** Why the latest try failed. */
  fault?: string;
}

/** The LDB's units, resources and statistics as last fetched. Pages read only this, so they work while it is away. */
export class LdbCopy {
  private readonly copies = new Map<Dataset, Copy>();
  private readonly fetches = new Map<Dataset, { done: Promise<void>; restUntil: number }>();

  constructor(private readonly workplace: Workplace) {}

  /** Asks the LDB unless the copy is fresh, and waits for its answer no longer than `waitMs`. */
  async read(dataset: Dataset, waitMs = 0): Promise<Copy> {
    const done = this.refresh(dataset);
    if (!this.kept(dataset).fault && !this.workplace.link.outage) await within(waitMs, done);
    return this.kept(dataset);
  }

  async refreshAll(): Promise<void> {
    for (const dataset of Object.keys(KEYS) as Dataset[]) await this.refresh(dataset);
  }

  /** One record with all its fields, or failing that, what the copy has of it. */
  async record({ dataset, id: Key }: Searchable, id: string): Promise<{ record?: LdbRecord; whole: boolean }> {
    const asked = this.workplace.link.outage
      ? undefined
      : this.ask(dataset, [], [{ Key, Operator: "=", Value: id }]).catch(() => undefined);
    const found = asked && (await within(RECORD_WAIT_MS, asked));
    if (found) return { record: found[0], whole: true };
    return { record: this.kept(dataset).records.find((record) => record[Key] === id), whole: false };
  }

  private kept(dataset: Dataset): Copy {
    const { file } = this.workplace;
    if (!this.copies.has(dataset))
      this.copies.set(dataset, { records: file.copy(dataset) ?? [], at: file.copy(`${dataset} fetched`) });
    return this.copies.get(dataset)!;
  }

  private refresh(dataset: Dataset): Promise<void> {
    const last = this.fetches.get(dataset);
    if (last && last.restUntil > Date.now()) return last.done;
    const startedAt = Date.now();
    const done = this.fetch(dataset).then(() => {
      const rest = this.kept(dataset).fault ? 0 : REST_FACTOR * (Date.now() - startedAt);
      this.fetches.set(dataset, { done, restUntil: Date.now() + Math.min(Math.max(FRESH_MS, rest), 60_000) });
    });
    this.fetches.set(dataset, { done, restUntil: Infinity });
    return done;
  }

  private async fetch(dataset: Dataset): Promise<void> {
    const { file, onChange, onError } = this.workplace;
    try {
      const at = Date.now();
      const records = await this.ask(dataset, KEYS[dataset], []);
      this.copies.set(dataset, { records, at });
      await file.keepCopy(dataset, records);
      await file.keepCopy(`${dataset} fetched`, at);
    } catch (error) {
      if (this.workplace.client.closed.aborted) return;
      this.copies.set(dataset, { ...this.kept(dataset), fault: messageOf(error) });
      onError(error);
      onChange();
    }
  }

  private async ask(
    SelectionDataset: Dataset,
    SelectionKeys: string[],
    SelectionCriteria: DataQuery["SelectionCriteria"],
  ): Promise<LdbRecord[]> {
    const { client, link } = this.workplace;
    const query = { SelectionDataset, SelectionKeys, SelectionCriteria };
    const answers = await client.request(await link.service("ldb"), "vidal_query/dataQuery", query, {
      timeoutSeconds: LIST_SECONDS,
    });
    const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_query/dataQueryResult") ? [answer.data] : []));
    return pages.sort((one, other) => one.Page - other.Page).flatMap(({ Items }) => Items);
  }
}
