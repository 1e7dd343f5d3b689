export type OneAtATime = <T>(work: () => Promise<T>) => Promise<T>;

/** A function that runs each piece of work after the one before it has ended, well or badly. */
export function oneAtATime(): OneAtATime {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
}
