import { LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import type {
  DatasetName,
  ImportOutcome,
  KreisFreshness,
  LdbRecord,
  LdbRecordPage,
  LdbStatus,
} from "../../common/admin/api/ldb-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { openAdminConnection, type AdminConnection } from "./connection.js";

const RECORDS_PER_IMPORT = 1000;

/** Manages the LDB through its management port. */
export class LdbAdmin {
  private readonly connection: AdminConnection;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    this.connection = openAdminConnection(profile, "participant");
    this.close = this.connection.close;
  }

  status(): Promise<LdbStatus> {
    return this.connection.call(LDB_ROUTES.status);
  }

  async freshness(): Promise<KreisFreshness[]> {
    const { kreise } = await this.connection.call(LDB_ROUTES.freshness);
    return kreise;
  }

  /** Returns all LDB records of a dataset, or only those within the area that has this AGS. */
  async exportRecords(dataset: DatasetName, area?: string): Promise<LdbRecord[]> {
    const records: LdbRecord[] = [];
    let after: string | undefined = "";
    while (after !== undefined) {
      const page: LdbRecordPage = await this.connection.call(LDB_ROUTES.exportRecords, {
        params: { dataset },
        query: { area, after },
      });
      records.push(...page.records);
      after = page.next;
    }
    return records;
  }

  /** Writes LDB records as if the participant `owner` had sent them, a thousand at a time. */
  async importRecords(
    dataset: Exclude<DatasetName, "statistics">,
    owner: string,
    records: object[],
  ): Promise<ImportOutcome> {
    const outcome: ImportOutcome = { accepted: 0, unchanged: 0, refused: [] };
    for (let start = 0; start < records.length; start += RECORDS_PER_IMPORT) {
      const body = { owner, records: records.slice(start, start + RECORDS_PER_IMPORT) };
      const { accepted, unchanged, refused } = await this.connection.call(LDB_ROUTES.importRecords, {
        params: { dataset },
        body,
      });
      outcome.accepted += accepted;
      outcome.unchanged += unchanged;
      outcome.refused.push(...refused.map((refusal) => ({ ...refusal, index: start + refusal.index })));
    }
    return outcome;
  }
}
