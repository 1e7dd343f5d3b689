/** The rules for what the nodes, the archive and the LDB hold in the end. Each yields its violations as text. */
import { isDeepStrictEqual } from "node:util";
import { groupBy, type HistoryIndex } from "./history-index.js";

export function* nodesAgree(history: HistoryIndex): Iterable<string> {
  const [first, ...others] = Object.entries(history.all("registers").at(-1)?.nodes ?? {});
  if (!first || others.length === 0) {
    yield "The registers of two nodes were not read";
    return;
  }
  const [name, held] = first;
  for (const [other, theirs] of others) {
    for (const part of ["register", "groups"] as const)
      if (!isDeepStrictEqual(held[part], theirs[part])) yield `${name} and ${other} differ in their ${part}`;
  }
  for (const group of new Set(history.all("membership").map((change) => change.group)))
    if (!held.groups.some(({ id }) => id === group)) yield `${name} has lost the group ${group}`;
}

export function* archiveIsComplete(history: HistoryIndex): Iterable<string> {
  if (!history.all("archive").at(-1)?.verified) yield "The archive does not verify";
  for (const [id, entries] of history.archived) {
    if (entries.length > 1) yield `${id}: archived ${entries.length} times`;
    if (entries[0]!.digest !== history.calls.get(id)?.[0]?.digest) yield `${id}: archived, and not sent like that`;
  }
  for (const id of history.statuses.keys())
    if (history.confirmed(id, history.setup.ldd) && !history.archived.has(id))
      yield `${id}: confirmed, and not archived`;
}

/**
 * Each field in the LDB must have the value of its newest confirmed write, or of a newer one that was not confirmed.
 */
export function* databaseMatchesModel(history: HistoryIndex): Iterable<string> {
  const records = history.all("database").at(-1)?.records;
  if (!records) {
    yield "The LDB was not read";
    return;
  }
  const writes = history
    .all("send")
    .flatMap(({ id, write }) => (write ? { ...write, confirmed: history.confirmed(id, history.setup.ldb) } : []));
  const byRecord = groupBy(
    writes.sort((a, b) => b.order - a.order),
    ({ record }) => record,
  );
  for (const record of new Set([...byRecord.keys(), ...Object.keys(records)])) {
    const own = byRecord.get(record) ?? [];
    const held = records[record] ?? {};
    for (const field of new Set([held, ...own.map(({ fields }) => fields)].flatMap(Object.keys))) {
      const newestFirst = own.filter(({ fields }) => field in fields);
      const values = [...newestFirst.map(({ fields }) => fields[field]), undefined];
      const confirmed = newestFirst.findIndex((write) => write.confirmed);
      const possible = confirmed < 0 ? values : values.slice(0, confirmed + 1);
      if (!possible.includes(held[field]))
        yield `${record}: ${field} is ${JSON.stringify(held[field])}, not ${JSON.stringify(possible.at(-1))}`;
    }
  }
}

export function* expectationsAreMet(history: HistoryIndex): Iterable<string> {
  for (const { what, met, t } of history.all("expectation")) if (!met) yield `Expected at ${t} ms: ${what}`;
}
