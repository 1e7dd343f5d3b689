import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";

/** A smaller answer is not counted, because the kernel takes it at once. */
const SMALL_BYTES = 16 * 1024;
/** An answer stops counting after this long, so that dead connections do not lock their participant out. */
const LONGEST_HOLD_MS = 30_000;

/**
 * Limits the memory that a participant's unsent `receive` answers take. Each call gets its own copy of the messages, so
 * many calls at once would multiply an inbox in memory.
 */
export class UnsentAnswers {
  /** By participant: the size of its answers that are still being sent. */
  private readonly bytes = new Map<string, number>();

  checkRoom(participant: string): void {
    if ((this.bytes.get(participant) ?? 0) < LIMITS.unsentAnswerBytes) return;
    const reason = `The answers to other receive calls of ${participant} are still being sent. Read them, and try again.`;
    throw new VidalError("UNAVAILABLE", reason);
  }

  reserve(participant: string, bytes: number, onSent: (listener: () => void) => void): void {
    if (bytes < SMALL_BYTES) return;
    const add = (more: number): void => {
      this.bytes.set(participant, (this.bytes.get(participant) ?? 0) + more);
    };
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
