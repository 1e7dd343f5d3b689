import { printNote } from "../output/print.js";

/** Returns a callback that prints, at most every five seconds, how far a long job is. */
export function progressPrinter(verb: string): (done: number, total?: number) => void {
  let printedAt = performance.now();
  return (done, total) => {
    if (performance.now() - printedAt < 5000) return;
    printedAt = performance.now();
    printNote(`${verb} ${done}${total === undefined ? "" : ` of ${total}`} entries …`);
  };
}

export function entryCountText(count: number): string {
  return `${count} ${count === 1 ? "entry" : "entries"}`;
}
