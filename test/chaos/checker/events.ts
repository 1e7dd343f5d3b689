/** The lines of a history file. `t` is when a line was written, in milliseconds on the recorder's own clock. */

interface Bodies {
  /** `homes` names each participant's Lagemodul. */
  setup: { seed: number; homes: Record<string, string>; ldd: string; ldb: string };
  /** A send that was answered with 200. `doubts` counts its earlier tries that got no answer. */
  send: {
    began: number;
    id: string;
    from: string;
    to: string;
    digest: string;
    /** As answered: a call that only repeats an earlier send gets that one's date and timeout. */
    sentDate: string;
    timeoutSeconds: number;
    doubts: number;
    /** Sent while a fault lasts that must cost no message. */
    mustArrive?: boolean;
    /** For the LDB. Of two changes to a field, the one with the higher `order` is the newer. */
    write?: { record: string; order: number; fields: Record<string, unknown> };
  };
  /** One of `message`, `status` and `notice` says what was read. */
  read: {
    by: string;
    sequence: number;
    id: string;
    message?: { digest: string };
    status?: { id: string; recipient: string; code: number; reason?: string };
    notice?: string;
  };
  /** Written before the call. */
  settling: { by: string; sequences: number[]; refused: boolean };
  /** Written after the answer. */
  settled: { by: string; sequences: number[] };
  /** Without `version`, the change was never answered. */
  membership: { began: number; group: string; members: string[]; version?: number };
  /** The version of a group that a Lagemodul is known to have. */
  view: { lagemodul: string; group: string; members: string[]; version: number };
  fault: { name: string };
  /** For a site that never returns: when it went. */
  healed: { name: string };
  /** The Lagemodul was killed at `t`, and starts again with the copy made at `copiedAt`. */
  restored: { lagemodul: string; copiedAt: number };
  /** Something that the run waited for, such as an alarm. */
  expectation: { what: string; met: boolean };
  registers: { nodes: Record<string, { register: unknown[]; groups: { id: string }[] }> };
  archived: { id: string; digest: string };
  archive: { verified: boolean };
  database: { records: Record<string, Record<string, unknown>> };
}

export type Kind = keyof Bodies;
export type Body<K extends Kind> = Bodies[K];
export type Event<K extends Kind = Kind> = { [Each in Kind]: { kind: Each; t: number } & Bodies[Each] }[K];
