/**
 * The doctor's checks of the Lagemodul's own machine. A check returns what it found, or throws the cause and the
 * remedy.
 */
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { constants, existsSync } from "node:fs";
import { access, mkdtemp, open, rm, stat, statfs } from "node:fs/promises";
import { connect as connectTcp } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { connect as connectTls } from "node:tls";
import { errorMessage } from "../../common/base/errors.js";
import { MIB } from "../../common/base/text/input-file.js";
import { certificateExpiry } from "../../common/observe/metrics/catalogue.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { LagemodulConfig } from "../../lagemodul/config.js";
import { Participants } from "../../lagemodul/participants/participants.js";
import { FORMAT_VERSION, openStore, storeFile } from "../../lagemodul/storage/schema.js";
import { readStandsBackFor, standBackReason } from "../../lagemodul/uplink/standing-back.js";

export const CONNECT_TIMEOUT_MS = 5000;
const FREE_BYTES = { least: 16 * MIB, comfortable: 1024 * MIB };
const SQLITE_HEADER = { magic: "SQLite format 3\0", userVersionAt: 60, bytes: 100 };

/** What a check found. `warning` means that the thing works now, but needs attention soon. */
export interface CheckResult {
  text: string;
  warning?: boolean;
}

export async function tryTcpConnection(host: string, port: number, timeoutMs: number): Promise<string> {
  const socket = connectTcp({ host, port });
  try {
    await once(socket, "connect", { signal: AbortSignal.timeout(timeoutMs) });
    return socket.remoteAddress ?? host;
  } finally {
    socket.destroy();
  }
}

export function checkCertificate({ identity }: Credentials): CheckResult {
  const text = `${identity.oid}, valid until ${new Date(identity.notAfter).toISOString().slice(0, 10)}.`;
  if (!certificateExpiry(identity.notAfter, Date.now()).expiring) return { text };
  return { text: `${text} Have the CA sign its request again, and restart the Lagemodul.`, warning: true };
}

/** Runs the Lagemodul's own check of participants and accounts, on a store that is thrown away. */
export async function checkParticipants(config: LagemodulConfig, credentials: Credentials): Promise<CheckResult> {
  const dir = await mkdtemp(join(tmpdir(), "vidal-doctor-"));
  const store = openStore(dir);
  try {
    return { text: `${new Participants(store, config, credentials).all().length} in the configuration.` };
  } finally {
    store.close();
    await rm(dir, { recursive: true });
  }
}

/** Reads the header alone, since opening the store would take a lock that the Lagemodul needs. */
async function checkStoreHeader(file: string): Promise<void> {
  const handle = await open(file);
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(SQLITE_HEADER.bytes)).finally(() => handle.close());
  if (bytesRead === 0) return;
  if (!buffer.toString("latin1").startsWith(SQLITE_HEADER.magic)) {
    throw new Error(`${file} is damaged. Restore it from a backup.`);
  }
  const version = buffer.readUInt32BE(SQLITE_HEADER.userVersionAt);
  if (version > FORMAT_VERSION) {
    throw new Error(
      `${file} has format version ${version}, and this release reads up to ${FORMAT_VERSION}. Install the newer release that wrote it.`,
    );
  }
}

export async function checkDataFolder(dataDir: string): Promise<CheckResult> {
  let existing = dataDir;
  while (!existsSync(existing)) existing = dirname(existing);
  if (!(await stat(existing)).isDirectory()) throw new Error(`${existing} is a file. Set "dataDir" to a folder.`);
  const file = storeFile(dataDir);
  const stored = existsSync(file);
  for (const path of stored ? [existing, file] : [existing]) {
    await access(path, constants.R_OK | constants.W_OK).catch((error: unknown) => {
      throw new Error(`${errorMessage(error)}. Give it to the Lagemodul's user, and run this as that user.`);
    });
  }
  if (stored) await checkStoreHeader(file);
  const { bavail, bsize } = await statfs(existing);
  const free = bavail * bsize;
  const text = `${dataDir}${stored ? "" : " is still empty, and"} has ${Math.floor(free / MIB)} MiB free.`;
  if (free < FREE_BYTES.least) throw new Error(`${text} Free space there; a full disk refuses every message.`);
  return free < FREE_BYTES.comfortable ? { text: `${text} Free more soon.`, warning: true } : { text };
}

const connectableHost = (host: string): string => ({ "0.0.0.0": "127.0.0.1", "::": "::1" })[host] ?? host;
const isListening = ({ host, port }: LagemodulConfig["listen"]): Promise<boolean> =>
  tryTcpConnection(connectableHost(host), port, CONNECT_TIMEOUT_MS).then(
    () => true,
    () => false,
  );
const notRunning = (file: string): Error =>
  new Error(`The Lagemodul is not running. Start it: vidal lagemodul --config ${file}`);

/**
 * Checks only that the port is open. A standalone Lagemodul may show any certificate or none, so nothing tells whether
 * the port is its own.
 */
export async function checkStandalonePort(listen: LagemodulConfig["listen"], file: string): Promise<CheckResult> {
  if (!(await isListening(listen))) throw notRunning(file);
  return { text: `${listen.port} is open. For a sign-in and the peers' alarms, run "vidal status --profile FILE".` };
}

/** Tells from the certificate that answers at its port whether the Lagemodul runs. It makes no request. */
export async function checkLagemodulRuns(
  { listen, management, dataDir }: LagemodulConfig,
  credentials: Credentials,
  file: string,
): Promise<CheckResult> {
  const taken = (port: number): Error =>
    new Error(`Another program has port ${port}. Stop it, or configure another port, and start the Lagemodul.`);
  if (!(await isListening(listen))) {
    if (await isListening(management)) throw taken(management.port);
    throw notRunning(file);
  }
  const { pem, trust, identity } = credentials;
  const socket = connectTls({
    ...pem,
    host: connectableHost(listen.host),
    port: listen.port,
    checkServerIdentity: () => undefined,
  });
  const running = await once(socket, "secureConnect", { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) }).then(
    () => trust.identify(new X509Certificate(socket.getPeerCertificate().raw)),
    (error: NodeJS.ErrnoException) => error,
  );
  socket.destroy();
  if (running instanceof Error || !("oid" in running)) {
    if (running.code === "CERT_HAS_EXPIRED") throw new Error("It still runs with an expired certificate. Restart it.");
    if (running.name !== "AbortError") throw taken(listen.port);
    throw new Error(`Port ${listen.port} is open and silent. Restart the Lagemodul, or stop what has its port.`);
  }
  if (running.oid !== identity.oid) throw taken(listen.port);
  // The test messages would pass all the same, since the nodes hand them to the active twin.
  const activeHost = existsSync(storeFile(dataDir)) ? readStandsBackFor(storeFile(dataDir)) : null;
  if (activeHost !== null) throw new Error(standBackReason(activeHost));
  if (running.issuedAt === identity.issuedAt) return { text: `It runs, on port ${listen.port}.` };
  return { text: "It runs with another certificate than the configured one. Restart it.", warning: true };
}
