/**
 * When a change was made, in milliseconds: its own time, then, to tell equal times apart, when it was sent and when
 * the sender's Lagemodul accepted it.
 */
export type ChangeTime = [time: number, sent: number, accepted: number];

const HAS_OFFSET = /(Z|[+-][0-9]{2}:[0-9]{2})$/;

/** UCRI2 means UTC by a time without an offset. */
export function instantOf(time: string): number {
  const upper = time.toUpperCase();
  return Date.parse(HAS_OFFSET.test(upper) ? upper : `${upper}Z`);
}

/** A participant may write any date. One in the future counts as now, or it would bar every later change. */
export function changeTimeOf(accepted: number, sentDate: string, alterationDate?: string | null): ChangeTime {
  const sent = noLaterThan(accepted, sentDate);
  return [noLaterThan(sent, alterationDate), sent, accepted];
}

function noLaterThan(latest: number, time: string | null | undefined): number {
  const instant = time ? instantOf(time) : latest;
  return instant < latest ? instant : latest;
}

/** Of two equal stamps neither is older, so such changes apply in the order in which they arrive. */
export function isOlder(a: ChangeTime, b: ChangeTime): boolean {
  return (a[0] - b[0] || a[1] - b[1] || a[2] - b[2]) < 0;
}

export function acceptedAt(stamp: ChangeTime): number {
  return stamp[2];
}
