/** The Lagebild's parts for reports on a real database, wired to a client that a test scripts. No loop runs by itself. */
import { jest } from "@jest/globals";
import { ArchiveExchange } from "../../lagebild/network/archive-exchange.js";
import { CatchUp } from "../../lagebild/network/catch-up.js";
import { MembershipTracker } from "../../lagebild/network/membership-tracker.js";
import { ReportIntake } from "../../lagebild/network/report-intake.js";
import { LageStore } from "../../lagebild/stores/lage-store.js";
import { ProofStore } from "../../lagebild/stores/proof-store.js";
import { AREAS, STAB } from "../ldd/lage-histories.js";

export const LDD = "1.2.3.1.276.5.1.0.0.0.2.1";
export const ALL_FEATURES = { handIn: true, selection: true, changedLagen: true, closedLagen: true };
export const NO_FEATURES = { handIn: false, selection: false, changedLagen: false, closedLagen: false };

const nothing = () => undefined;

/** A report of a history from `lage-histories.ts`, as the SDK returns it from the archive. */
export function replayOf({ sender, through, minute, data }) {
  const messageId = `${data.ReportRootId} ${sender} ${minute}`;
  const proof = { message: messageId, signature: "signature", signer: sender, group: through?.id };
  return { messageId, sender, sentDate: new Date(minute * 60_000).toISOString(), group: through, report: data, proof };
}

/** `script` has the groups that the Lagemodul lists, and the LDD's `features` and answers. */
export function networkParts(db, { groups = [], features = NO_FEATURES, list = () => [], replay = () => [] }) {
  const archive = {
    features: async () => features,
    changedLagen: jest.fn(async (filter) => ({ asOf: "2026-07-14T19:05:00.000Z", lagen: await list(filter) })),
    fetch: jest.fn(async (id, options) => ({ reports: await replay(id, options) })),
    handIn: jest.fn(async () => undefined),
  };
  const client = { oid: STAB, groups: { list: async () => groups }, archive };
  const network = {
    isConnected: true,
    waitingMessages: 0,
    checkConnection: jest.fn(nothing),
    isArchiveOffline: () => false,
    knownDirectory: async () => ({ account: { rootOid: "1.2.3", services: { ldd: LDD } } }),
    agsOf: (oid) => AREAS[oid],
  };
  const [lagen, proofs] = [new LageStore(db), new ProofStore(db)];
  const callbacks = { onChange: nothing, onError: nothing, onRound: nothing, onEndWithoutLastReport: nothing };
  const deps = { client, db, lagen, proofs, network, ...callbacks };
  const memberships = new MembershipTracker(deps);
  const intake = new ReportIntake({ ...deps, memberships });
  const exchange = new ArchiveExchange(deps);
  const catchUp = new CatchUp({ ...deps, memberships, exchange, intake: { lastReportAt: -Infinity } });
  memberships.wake = catchUp.wake = nothing;

  function deliver(report) {
    const { messageId, sender: source, sentDate, group, proof } = replayOf(report);
    return intake.store({ messageId, source, sentDate, group, proof, data: report.data });
  }
  /** Runs the tracker, and then catching up until it has nothing left to do. */
  async function settle() {
    await memberships.round();
    while (await catchUp.round());
  }
  return { archive, network, lagen, catchUp, deliver, settle };
}
