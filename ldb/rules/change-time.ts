/**
 * When a change was made. Changes are ordered by `time`, which is the change's `AlterationDate` if it has one. Equal
 * times are ordered by the message's `sentDate`, and then by when the sender's Lagemodul accepted the message. All
 * three are milliseconds since 1970.
 */
export type ChangeTime = [time: number, sent: number, accepted: number];

const HAS_OFFSET = /(Z|[+-][0-9]{2}:[0-9]{2})$/;

/** Parses a time to milliseconds. In UCRI2, a time without an offset is UTC. */
export function instantOf(time: string): number {
  const upper = time.toUpperCase();
  return Date.parse(HAS_OFFSET.test(upper) ? upper : `${upper}Z`);
}

/**
 * A participant may write any dates, and one in the future would outrank every later change. So the sent time is capped
 * at the time of acceptance, and the `AlterationDate` at the sent time.
 */
export function changeTimeOf(accepted: number, sentDate: string, alterationDate?: string | null): ChangeTime {
  const sent = noLaterThan(accepted, sentDate);
  return [noLaterThan(sent, alterationDate), sent, accepted];
}

function noLaterThan(latest: number, time: string | null | undefined): number {
  const instant = time ? instantOf(time) : latest;
  return instant < latest ? instant : latest;
}

/** Of two equal times neither is older, so such changes apply in the order in which they arrive. */
export function isOlder(a: ChangeTime, b: ChangeTime): boolean {
  return (a[0] - b[0] || a[1] - b[1] || a[2] - b[2]) < 0;
}

export function acceptedAt(time: ChangeTime): number {
  return time[2];
}
