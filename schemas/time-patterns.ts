/**
 * The dates and times of RFC 3339 as plain patterns, so that even a validator that checks no formats refuses 30
 * February.
 */

const LEAP_YEAR = "([1-9][0-9](0[48]|[2468][048]|[13579][26])|([2468][048]|[13579][26])00)";
const MONTH_AND_DAY = "((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)";

export const DATE = `([1-9][0-9]{3}-${MONTH_AND_DAY}|${LEAP_YEAR}-02-29)`;
/** The time of day. It has no leap second, which AP2 excludes and `Date` cannot read. */
export const CLOCK = "([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\\.[0-9]{1,18})?";
export const OFFSET = "([Zz]|[+-]([01][0-9]|2[0-3]):[0-5][0-9])";

export const DATE_TIME = `^${DATE}[Tt]${CLOCK}${OFFSET}$`;
export const DATE_TIME_WITHOUT_OFFSET = new RegExp(`^${DATE}[Tt]${CLOCK}$`);
export const EXPECTED_TIME = "a real date and time in RFC 3339 with an offset, such as 2026-07-14T21:05:00+02:00";
