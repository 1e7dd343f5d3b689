import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { PageError, type PageRequest } from "../pages/index.js";

const LIMITS = { max: 5, ttl: 30 * 60_000, ttlAutopurge: true };

/** Holds uploads that have been checked, in memory, until the user who sent them confirms. */
export class PendingUploads<T extends object> {
  private readonly uploads = new LRUCache<string, T>(LIMITS);

  /** Keeps an upload, and returns the hidden values with which the confirmation form names it. */
  add(request: PageRequest, upload: T): Record<string, string> {
    const id = randomUUID();
    this.uploads.set(`${id} ${request.person.name}`, upload);
    return { upload: id };
  }

  /** Returns the upload that the posted form names, and forgets it, so that a form sent twice acts only once. */
  claim(request: PageRequest): T {
    const key = `${request.field("upload")} ${request.person.name}`;
    const upload = this.uploads.get(key);
    this.uploads.delete(key);
    if (upload) return upload;
    const remedy = "Sie wurde schon übernommen, oder die Prüfung ist zu lange her. Laden Sie sie erneut hoch.";
    throw new PageError(409, "Die geprüfte Datei liegt nicht mehr vor.", remedy);
  }
}
