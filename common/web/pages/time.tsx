import type { VNode } from "preact";
import { formatAge, berlinTime, zoneIfAmbiguous, type Instant } from "./german-format.js";

/**
 * Shows a date and time. With `relative` it shows how long ago that was, and with `short` it omits the date for today.
 */
export function Time(props: {
  at: Instant | undefined;
  relative?: boolean;
  short?: boolean;
  seconds?: boolean;
}): VNode {
  const { at, relative, short, seconds } = props;
  if (at === undefined || Number.isNaN(new Date(at).getTime())) return <>–</>;
  const clock = seconds ? "HH:mm:ss" : "HH:mm";
  const zone = zoneIfAmbiguous(at);
  const full = berlinTime(at, `dd.MM.yyyy, ${clock}`) + zone;
  const today = short && berlinTime(at, "yyyyMMdd") === berlinTime(Date.now(), "yyyyMMdd");
  const absolute = today ? berlinTime(at, clock) + zone : full;
  return (
    <time class="nowrap" dateTime={new Date(at).toISOString()} title={relative || today ? full : undefined}>
      {relative ? formatAge(at) : absolute}
    </time>
  );
}
