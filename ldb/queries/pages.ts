import type { LdbFields } from "../rules/datasets.js";

export const PAGE_LIMITS = {
  items: 1000,
  /** A page travels as a JSON string within JSON. That at most doubles it, which stays well below a request's 2 MiB. */
  bytes: 512 * 1024,
  answerBytes: 256 * 1024 * 1024,
} as const;

/**
 * A whole list, split into pages. It is collected before any page is sent, because all pages must come from one state
 * and each states the `PageCount`. The items are held as JSON text, which takes far less memory than objects.
 */
export class ListPages {
  private readonly fullPages: string[] = [];
  private items: string[] = [];
  private pageBytes = 0;
  private answerBytes = 0;

  get isTooLarge(): boolean {
    return this.answerBytes > PAGE_LIMITS.answerBytes;
  }

  add(item: LdbFields): void {
    const json = JSON.stringify(item);
    const bytes = Buffer.byteLength(json) + 1;
    if (this.items.length === PAGE_LIMITS.items || this.pageBytes + bytes > PAGE_LIMITS.bytes) {
      this.fullPages.push(this.items.join());
      this.items = [];
      this.pageBytes = 0;
    }
    this.items.push(json);
    this.pageBytes += bytes;
    this.answerBytes += bytes;
  }

  /** Returns the content of each page's message. An empty list is one empty page. */
  toMessages(RequestId: string | undefined): string[] {
    const pages = [...this.fullPages, this.items.join()];
    return pages.map((items, index) => {
      const head = JSON.stringify({ RequestId, Page: index + 1, PageCount: pages.length });
      return `${head.slice(0, -1)},"Items":[${items}]}`;
    });
  }
}
