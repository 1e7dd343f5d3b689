import { VidalError } from "../common/base/errors.js";

export interface PeriodOptions {
  from?: string;
  until?: string;
}

/** Returns `--from` and `--until` as UTC times. If `--until` names a day without a time, that whole day is included. */
export async function periodOf({ from, until }: PeriodOptions): Promise<{ from?: string; before?: string }> {
  const [{ readTime }, { DateTime }] = await Promise.all([import("../ldb/tables/cell-time.js"), import("luxon")]);
  const instant = (option: string, text: string): Date => {
    const time = readTime(text.trim());
    if (typeof time === "string") return new Date(time);
    throw new VidalError(
      "INVALID_REQUEST",
      `${option} "${text}" ${time.complaint.replace(/, or give --date-order.*/, ".")}`,
    );
  };
  const endOf = (text: string): Date => {
    // The text is a day without a time if it can still be read with a time appended.
    const isDay = typeof readTime(`${text.trim()} 12:00`) === "string";
    const time = DateTime.fromJSDate(instant("--until", text), { zone: "Europe/Berlin" });
    return time.plus({ days: isDay ? 1 : 0 }).toJSDate();
  };
  const start = from === undefined ? undefined : instant("--from", from);
  const end = until === undefined ? undefined : endOf(until);
  if (start && end && end <= start)
    throw new VidalError("INVALID_REQUEST", "The period is empty. Give a later --until.");
  return { from: start?.toISOString(), before: end?.toISOString() };
}
