import { LRUCache } from "lru-cache";
import { VidalClient } from "../client/index.js";
import { SignIn } from "../common/admin/accounts/sign-in.js";
import { AuditLog } from "../common/admin/audit/audit-log.js";
import { readConfig, readNamedFile } from "../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../common/base/errors.js";
import { createLog } from "../common/base/log/log.js";
import { decodeText } from "../common/base/text/decode.js";
import { parseJson } from "../common/base/text/json.js";
import { monitorParticipant } from "../common/observe/metrics/participant-monitor.js";
import { openAccounts } from "./accounts.js";
import { LagebildConfig } from "./config.js";
import { ArchiveExchange } from "./network/archive-exchange.js";
import { BackgroundLoops } from "./network/background-loops.js";
import { CatchUp } from "./network/catch-up.js";
import { storeIncomingMessage } from "./network/inbox-handler.js";
import { LdbCache } from "./network/ldb-cache.js";
import { MembershipTracker } from "./network/membership-tracker.js";
import { NetworkState } from "./network/network-state.js";
import { OutboxSender } from "./network/outbox-sender.js";
import { ReportIntake } from "./network/report-intake.js";
import type { Boundaries } from "./pages/overview/map.js";
import { createSite } from "./pages/site.js";
import { outlinesOf } from "./rules/boundaries.js";
import { LagebildDatabase } from "./stores/database.js";
import { DraftStore } from "./stores/draft-store.js";
import { LageStore } from "./stores/lage-store.js";
import { NoteStore } from "./stores/note-store.js";
import { OutboxStore } from "./stores/outbox-store.js";
import { ProofStore } from "./stores/proof-store.js";

const MAX_BOUNDARIES_MIB = 50;

function readBoundaries({ boundaries: file, credit }: NonNullable<LagebildConfig["map"]>): Boundaries {
  const bytes = readNamedFile(file, "the map's boundaries");
  if (bytes.length > MAX_BOUNDARIES_MIB * 1024 * 1024) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${file} is larger than ${MAX_BOUNDARIES_MIB} MiB. Use a generalised one.`,
    );
  }
  return { outlines: outlinesOf(parseJson(decodeText(bytes, file), file)), credit };
}

/**
 * Starts the Lagebild. It does not wait for its Lagemodul, and shows what it has stored until the Lagemodul answers.
 */
export async function startLagebild(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readConfig(configFile, LagebildConfig);
  const boundaries = config.map && readBoundaries(config.map);
  const log = createLog("lagebild", config.logLevel, config);
  const onChange = (): void => site.changed();
  // An outage makes every loop fail again and again, so each cause is logged only once a minute.
  const logged = new LRUCache<string, true>({ max: 100, ttl: 60_000 });
  function onError(error: unknown): void {
    const reason = errorMessage(error);
    if (logged.has(reason) || loops.isStopped) return;
    logged.set(reason, true);
    log.warn(reason);
  }

  // The client gives up quickly: the loops try again by themselves, and a page should say at once that the Lagemodul is away.
  const client = new VidalClient(config.lagemodul, { retrySeconds: 1 });
  const db = new LagebildDatabase(config.dataDir, onChange);
  const lagen = new LageStore(db);
  const drafts = new DraftStore(db);
  const outbox = new OutboxStore(db);
  const notes = new NoteStore(db);
  const proofs = new ProofStore(db);
  const network: NetworkState = new NetworkState(client, db, onChange, () => catchUp.onAbsence());
  const ldb = new LdbCache({ client, db, network, onChange, onError });
  const memberships = new MembershipTracker({
    client,
    db,
    lagen,
    onEndWithoutLastReport: () => catchUp.compareSoon(),
    onRound: () => catchUp.wake(),
    onError,
  });
  const intake = new ReportIntake({ client, db, lagen, proofs, network, memberships });
  const exchange = new ArchiveExchange({ client, db, lagen, proofs, network, onError });
  const catchUp: CatchUp = new CatchUp({
    client,
    db,
    lagen,
    proofs,
    network,
    memberships,
    intake,
    exchange,
    onChange,
    onError,
  });
  const outboxSender = new OutboxSender({ client, db, lagen, outbox, proofs, network, memberships, catchUp, onError });
  const loops = new BackgroundLoops({
    client,
    network,
    ldb,
    memberships,
    catchUp,
    outboxSender,
    onMessage: (message) =>
      storeIncomingMessage({ db, notes, network, intake, memberships, catchUp, outboxSender }, message),
    onError,
  });
  // A full disk must not keep the Lagebild from starting. The summaries are then updated at a later start.
  await db.write((tx) => lagen.updateOutdatedSummaries(tx)).catch(onError);

  const accounts = await openAccounts(config.dataDir);
  const audit = new AuditLog(config.dataDir, { log, retentionDays: () => config.auditRetentionDays });
  const signIn = new SignIn(accounts, audit, { issuer: `Lagebild ${config.operator}`, policy: () => config.signIn });
  const site = createSite({
    config,
    client,
    db,
    lagen,
    drafts,
    outbox,
    notes,
    network,
    ldb,
    memberships,
    catchUp,
    outboxSender,
    accounts,
    audit,
    signIn,
    log,
    boundaries,
  });
  await site.listen();
  if (!accounts.store.damage && accounts.users().length === 0)
    log.warn(`Nobody can sign in yet. Run "vidal account bootstrap NAME --config ${configFile}".`);

  const stopMonitor = await monitorParticipant({
    kind: "lagebild",
    config,
    client,
    store: db,
    worksWithFullDisk: true,
    log,
  });
  loops.start();

  return {
    async stop(): Promise<void> {
      await Promise.all([stopMonitor(), site.close()]);
      await loops.stop();
      await client.close();
      db.close();
      accounts.close();
      audit.close();
    },
  };
}
