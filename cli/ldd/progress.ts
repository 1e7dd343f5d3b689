import { printNote } from "../output/print.js";

/** Says every few seconds how far a long job is. */
export function progressPrinter(verb: string): (done: number, total?: number) => void {
  let notedAt = performance.now();
  return (done, total) => {
    if (performance.now() - notedAt < 5000) return;
    notedAt = performance.now();
    printNote(`${verb} ${done}${total === undefined ? "" : ` of ${total}`} entries …`);
  };
}

export function entryCountText(count: number): string {
  return `${count} ${count === 1 ? "entry" : "entries"}`;
}
