import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { PageError, type Visit } from "../pages/index.js";

const HELD = { max: 5, ttl: 30 * 60_000, ttlAutopurge: true };

/** Uploads that have been checked, and wait in memory for their sender's yes. */
export class Held<T extends object> {
  private readonly uploads = new LRUCache<string, T>(HELD);

  /** Returns the values for the form that says yes. */
  keep(visit: Visit, upload: T): Record<string, string> {
    const id = randomUUID();
    this.uploads.set(`${id} ${visit.person.name}`, upload);
    return { upload: id };
  }

  /** Once only, so that a form sent twice acts once. */
  take(visit: Visit): T {
    const key = `${visit.field("upload")} ${visit.person.name}`;
    const upload = this.uploads.get(key);
    this.uploads.delete(key);
    if (upload) return upload;
    const remedy = "Sie wurde schon übernommen, oder die Prüfung ist zu lange her. Laden Sie sie erneut hoch.";
    throw new PageError(409, "Die geprüfte Datei liegt nicht mehr vor.", remedy);
  }
}
