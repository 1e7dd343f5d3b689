/** Samples are written and read at fixed times, so that no deadline in them ever passes. */
export const WRITTEN_AT = Date.parse("2026-07-14T19:05:00Z");
export const READ_AT = WRITTEN_AT + 120_000;

/**
 * Sets the wall clock to `nowMs`, from where it runs on, until the returned function is called. `clockArgument` passes
 * this function's source to another process, so it must not refer to anything outside itself.
 */
export function setClock(nowMs: number) {
  const TrueDate = Date;
  const trueNow = Date.now;
  const shiftMs = nowMs - trueNow();
  Date.now = () => trueNow() + shiftMs;
  globalThis.Date = new Proxy(Date, {
    construct: (target, values, newTarget) =>
      Reflect.construct(target, values.length > 0 ? values : [Date.now()], newTarget),
  });
  return () => {
    TrueDate.now = trueNow;
    globalThis.Date = TrueDate;
  };
}

export async function withClockAt<T>(nowMs: number, work: () => Promise<T>): Promise<T> {
  const restore = setClock(nowMs);
  return work().finally(restore);
}

/** An argument for `node` that starts the new process's clock at this process's time. */
export function clockArgument(): string {
  return `--import=data:text/javascript,${encodeURIComponent(`(${setClock})(${Date.now()})`)}`;
}
