import type { AuditEntry, AuditQuery } from "../../common/admin/audit/entry.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import { formatTime } from "../output/format.js";
import { oneLine, printNote, writeOut } from "../output/print.js";
import { periodOf, type PeriodOptions } from "../period-options.js";

export interface AuditOptions
  extends ServiceAdminOptions, PeriodOptions, Pick<AuditQuery, "person" | "action" | "object" | "outcome"> {
  limit: number;
  all?: boolean;
}

const PAGE_ENTRIES = 500;

function entryText({ time, person, via, action, object, content, outcome, reason }: AuditEntry): string {
  const head = `${formatTime(time)}  ${outcome === "done" ? outcome : outcome.toUpperCase()}  ${person}: ${action} ${object ?? ""}`;
  const details = [via, content === undefined ? undefined : JSON.stringify(content).slice(0, 400), reason];
  return [head.trimEnd(), ...details.flatMap((text) => (text ? [`    ${text}`] : []))].map(oneLine).join("\n");
}

export async function showAuditLog(options: AuditOptions): Promise<void> {
  const { person, action, object, outcome } = options;
  const { from, before: until } = await periodOf(options);
  let left = options.all ? Infinity : options.limit;
  await asServiceAdmin(options, async (admin) => {
    let before: number | undefined;
    do {
      const limit = Math.min(left, PAGE_ENTRIES);
      const { entries, next } = await admin.audit({ person, action, object, outcome, from, until, before, limit });
      if (entries.length === 0) {
        printNote("No entry matches.");
        return;
      }
      const lines = entries.map((entry) => (options.json ? oneLine(JSON.stringify(entry)) : entryText(entry)));
      await writeOut(`${lines.join("\n")}\n`);
      before = next;
      left -= entries.length;
    } while (before !== undefined && left > 0);
    if (before !== undefined) printNote("There are older entries. Give --all, or a greater --limit.");
  });
}
