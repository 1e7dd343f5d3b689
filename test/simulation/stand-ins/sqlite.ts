import Database from "better-sqlite3";
import { runningProcess } from "../scheduler.js";

/** The real SQLite, on a disk that can be full. As on a real one, it is COMMIT that fails then. */
export default class DatabaseOnSimulatedDisk extends Database {
  private readonly disk = runningProcess()!.machine.disk;
  private changesAtBegin: unknown;

  constructor(file: string, options?: Database.Options) {
    super(file, options);
    this.disk.track(this);
  }

  override prepare(sql: string): any {
    const statement = super.prepare(sql);
    if (!/^(BEGIN|COMMIT)/.test(sql)) return statement;
    return {
      run: () => {
        if (this.disk.full) this.refuseChanges(sql);
        return statement.run();
      },
    };
  }

  private refuseChanges(sql: string): void {
    const changes = super.prepare("SELECT total_changes()").pluck().get();
    if (sql !== "COMMIT") this.changesAtBegin = changes;
    else if (changes !== this.changesAtBegin) throw new Database.SqliteError("database or disk is full", "SQLITE_FULL");
  }
}
