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
    /** The timeout that the call itself asked for, and so that of its unanswered tries. */
    askedSeconds?: number;
    doubts: number;
    /** The last try was refused for good, so only one of the unanswered tries can have been accepted. */
    givenUp?: boolean;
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
    /** `late` is the mark on a message that was kept past its deadline. */
    message?: { digest: string; late?: boolean };
    status?: { id: string; recipient: string; code: number; reason?: string };
    notice?: string;
  };
  /** A participant is about to commit or refuse messages. From now on that may have taken effect. */
  settling: { by: string; sequences: number[]; refused: boolean };
  /** The commit or refusal was answered, so it has certainly taken effect. */
  settled: { by: string; sequences: number[] };
  /** The commit or refusal was turned down. It has taken effect only if one of `doubts` unanswered tries did. */
  unsettled: { by: string; sequences: number[]; doubts: number };
  /** A group was created or its members were changed. `version` is missing if a lost answer left it unknown. */
  membership: { began: number; group: string; members: string[]; version?: number };
  /** The version of a group that a Lagemodul is known to have. */
  view: { lagemodul: string; group: string; members: string[]; version: number };
  /** `target` is the OID of the Lagemodul or participant that it strikes, if it strikes one. */
  fault: { name: string; target?: string };
  /** A fault has ended. For the site that is lost for good, this is when its processes were killed. */
  healed: { name: string };
  /** The Lagemodul was killed at `t`, and starts again with the copy made at `copiedAt`. */
  restored: { lagemodul: string; copiedAt: number };
  /** Whether something happened that the run demands, such as an alarm or a process that keeps running. */
  expectation: { what: string; met: boolean };
  /** A participant is taken out of the network for good. This event and the next four occur only in a simulation. */
  removed: { oid: string };
  /** The Lagemodul's clock was set in a way that it must take for time that has passed: across a reboot, or by hours. */
  leap: { lagemodul: string };
  /** A node has taken an envelope. It holds the messages `ids`, or the receipts with the digest `receipts`. */
  upload: {
    lagemodul: string;
    node: string;
    ids: string[];
    receipts?: string;
    recipients: string[];
    /** The recipients to whom the node would not route it. */
    refused: string[];
    /** How the node mistreated the envelope, if it did. */
    fate?: string;
  };
  link: { lagemodul: string; node: string; change: "connects" | "leaves" | "fails an upload"; reason?: string };
  /** The last event. `waiting` counts what is left in each outbox, inbox and queue that is not empty. */
  end: { waiting: Record<string, number> };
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
