/** Samples are written and read at fixed times, so that no deadline in them ever passes. */
export const WRITTEN_AT = Date.parse("2026-07-14T19:05:00Z");
export const READ_AT = WRITTEN_AT + 120_000;

/** Sets the wall clock, which then runs on, until the returned function is called. It depends on nothing outside it. */
export function setClock(nowMs: number) {
  const [TrueDate, trueNow] = [Date, Date.now];
  const shiftMs = nowMs - trueNow();
  Date.now = () => trueNow() + shiftMs;
  globalThis.Date = new Proxy(Date, {
    construct: (target, values, newTarget) =>
      Reflect.construct(target, values.length > 0 ? values : [Date.now()], newTarget),
  });
  return () => void (globalThis.Date = Object.assign(TrueDate, { now: trueNow }));
}

export async function at<T>(nowMs: number, work: () => Promise<T>): Promise<T> {
  const restore = setClock(nowMs);
  return work().finally(restore);
}

/** Makes another Node process go by this one's clock. */
export function clockArgument(): string {
  return `--import=data:text/javascript,${encodeURIComponent(`(${setClock})(${Date.now()})`)}`;
}
