/** Helps the table modules to write what a state machine has decided, with one statement for all rows that change alike. */

type Changes = Record<string, string | number | boolean | null | undefined>;

function areEqual(a: Changes, b: Changes): boolean {
  for (const field in a) if (a[field] !== b[field]) return false;
  for (const field in b) if (!(field in a)) return false;
  return true;
}

/** Collects keys by their changes. One event causes only a few different changes, so a list is quick to search. */
export class EqualChanges<C extends Changes, Key> {
  readonly groups: { changes: C; keys: Key[] }[] = [];

  add(key: Key, changes: C): void {
    const group = this.groups.find((each) => areEqual(each.changes, changes));
    if (group) group.keys.push(key);
    else this.groups.push({ changes, keys: [key] });
  }
}

/** The text that follows `SET` in an UPDATE, and the values of its parameters. */
export function assignments<C extends Changes>(
  changes: C,
  columns: Record<keyof C, string>,
): { sql: string; values: unknown[] } {
  const fields = Object.keys(changes);
  return {
    sql: fields.map((field) => `${columns[field]} = ?`).join(", "),
    values: Object.values(changes).map((value) => (typeof value === "boolean" ? Number(value) : value)),
  };
}
