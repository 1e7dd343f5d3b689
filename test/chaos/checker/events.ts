/** The events in a history file, one a line. `t` is when an event was recorded, in milliseconds since the run began. */

interface EventBodies {
  /** The first event. `homes` names each participant's Lagemodul, by the participant's OID. */
  setup: { seed: number; homes: Record<string, string>; ldd: string; ldb: string };
  /** A send that was answered with 200. `doubts` counts its earlier tries that got no answer. */
  send: {
    began: number;
    id: string;
    from: string;
    to: string;
    digest: string;
    /** `sentDate` and `timeoutSeconds` are from the answer. A call that repeats an earlier send gets that send's. */
    sentDate: string;
    timeoutSeconds: number;
    doubts: number;
    /** The message must arrive although its deadline is short, because the current fault is no excuse to lose it. */
    mustArrive?: boolean;
    /**
     * The change that a message to the LDB makes. Of two changes to a field, the one with the higher `order` is newer.
     */
    write?: { record: string; order: number; fields: Record<string, unknown> };
  };
  /** A participant has read an item from its inbox. One of `message`, `status` and `notice` says what it was. */
  read: {
    by: string;
    sequence: number;
    id: string;
    message?: { digest: string };
    status?: { id: string; recipient: string; code: number; reason?: string };
    notice?: string;
  };
  /** A participant is about to commit or refuse messages. From now on that may have taken effect. */
  settling: { by: string; sequences: number[]; refused: boolean };
  /** The commit or refusal was answered, so it has certainly taken effect. */
  settled: { by: string; sequences: number[] };
  /** A group was created or its members were changed. `version` is missing if a lost answer left it unknown. */
  membership: { began: number; group: string; members: string[]; version?: number };
  /** The version of a group that a Lagemodul is known to have. */
  view: { lagemodul: string; group: string; members: string[]; version: number };
  fault: { name: string };
  /** A fault has ended. For the site that is lost for good, this is when its processes were killed. */
  healed: { name: string };
  /** The Lagemodul was killed at `t`, and starts again with the copy made at `copiedAt`. */
  restored: { lagemodul: string; copiedAt: number };
  /** Whether something happened that the run demands, such as an alarm or a process that keeps running. */
  expectation: { what: string; met: boolean };
  /** This event and the three below say what the nodes, the archive and the LDB held in the end. */
  registers: { nodes: Record<string, { register: unknown[]; groups: { id: string }[] }> };
  archived: { id: string; digest: string };
  archive: { verified: boolean };
  database: { records: Record<string, Record<string, unknown>> };
}

export type EventKind = keyof EventBodies;
export type EventBody<K extends EventKind> = EventBodies[K];
export type HistoryEvent<K extends EventKind = EventKind> = {
  [Each in EventKind]: { kind: Each; t: number } & EventBodies[Each];
}[K];
