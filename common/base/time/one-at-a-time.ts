export type OneAtATime = <T>(work: () => Promise<T>) => Promise<T>;

/** Makes a function that starts each piece of work only when the one before it has succeeded or failed. */
export function oneAtATime(): OneAtATime {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => undefined);
    return result;
  };
}
