import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";

/** The kernel takes a smaller answer at once. */
const SMALL_BYTES = 16 * 1024;
/** Answers on links that have died must not lock their participant out. */
const LONGEST_HOLD_MS = 30_000;

/** Each `receive` call gets its own copy of the messages, so many at once would multiply an inbox in memory. */
export class UnsentAnswers {
  /** By participant, so their number is bounded. */
  private readonly bytes = new Map<string, number>();

  checkRoom(participant: string): void {
    if ((this.bytes.get(participant) ?? 0) < LIMITS.unsentAnswerBytes) return;
    const reason = `The answers to other receive calls of ${participant} are still being sent. Read them, and try again.`;
    throw new VidalError("UNAVAILABLE", reason);
  }

  reserve(participant: string, bytes: number, onSent: (listener: () => void) => void): void {
    if (bytes < SMALL_BYTES) return;
    const add = (more: number): void => void this.bytes.set(participant, (this.bytes.get(participant) ?? 0) + more);
    let held = true;
    const release = (): void => {
      if (held) add(-bytes);
      held = false;
      clearTimeout(timer);
    };
    const timer = setTimeout(release, LONGEST_HOLD_MS).unref();
    add(bytes);
    onSent(release);
  }
}
