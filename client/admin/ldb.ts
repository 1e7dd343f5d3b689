import type {
  DatasetName,
  ImportOutcome,
  KreisFreshness,
  LdbRecord,
  LdbStatus,
  LdbRecordPage,
} from "../../common/admin/api/ldb-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { openAdminConnection, type Call } from "./connection.js";

const RECORDS_PER_IMPORT = 1000;

/** Manages the LDB through its management port. */
export class LdbAdmin {
  private readonly call: Call;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    ({ call: this.call, close: this.close } = openAdminConnection(profile, "participant"));
  }

  status(): Promise<LdbStatus> {
    return this.call("GET", ["status"]);
  }

  async freshness(): Promise<KreisFreshness[]> {
    return (await this.call<{ kreise: KreisFreshness[] }>("GET", ["freshness"])).kreise;
  }

  /** All records, or those within an area. */
  async exportRecords(dataset: DatasetName, area?: string): Promise<LdbRecord[]> {
    const records: LdbRecord[] = [];
    for (let after: string | undefined = ""; after !== undefined;) {
      const page: LdbRecordPage = await this.call("GET", ["datasets", dataset, "records"], undefined, {
        query: { area, after },
      });
      records.push(...page.records);
      after = page.next;
    }
    return records;
  }

  /** Writes records as if the participant `owner` had sent them, a thousand at a time. */
  async importRecords(
    dataset: Exclude<DatasetName, "statistics">,
    owner: string,
    records: object[],
  ): Promise<ImportOutcome> {
    const outcome: ImportOutcome = { accepted: 0, unchanged: 0, refused: [] };
    for (let start = 0; start < records.length; start += RECORDS_PER_IMPORT) {
      const body = { owner, records: records.slice(start, start + RECORDS_PER_IMPORT) };
      const { accepted, unchanged, refused } = await this.call<ImportOutcome>(
        "POST",
        ["datasets", dataset, "records"],
        body,
      );
      outcome.accepted += accepted;
      outcome.unchanged += unchanged;
      outcome.refused.push(...refused.map((refusal) => ({ ...refusal, index: start + refusal.index })));
    }
    return outcome;
  }
}
