import type { Archive } from "../archive/archive.js";
import { reportIn, type Report } from "./replay-rules.js";

/** The reports on a Lage among the first `size` entries. Anyone can send any number, so each pass reads them anew. */
export class LageReports implements Iterable<Report> {
  /** Known once a pass has come to its end. */
  last: Report | undefined;

  constructor(
    private readonly archive: Archive,
    private readonly id: string,
    private readonly size: number,
  ) {}

  *[Symbol.iterator](): Generator<Report> {
    let latest: Report | undefined;
    for (const entry of this.archive.entries({ lage: this.id }, this.size)) {
      const report = reportIn(entry, this.id);
      if (report) yield (latest = report);
    }
    this.last = latest;
  }
}
