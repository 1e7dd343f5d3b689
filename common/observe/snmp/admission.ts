/**
 * Decides by a packet's header whether net-snmp may see the packet at all (RFC 3414, 3.2).
 *
 * The library cannot be given every packet. It would serve the user with the empty name without any keys. It would also
 * derive and keep new keys for every engine id that a packet names, so a stranger could use up CPU and memory. A packet
 * is therefore admitted only if it is SNMPv3, names our engine id and our one user, and is both authenticated and
 * encrypted (authPriv). The header that says so is not encrypted. Whether the keys are right is checked afterwards, by
 * the library.
 *
 * A refusal must be answered with a report, because that is how SNMPv3 starts: a manager's first packet names no
 * engine, and the manager learns our engine id and clock from the report. The library never sees those packets, so the
 * reports are written here. A report does not itself ask for a report, so two agents cannot keep each other busy.
 */
import asn1 from "asn1-ber";
import { engineClock, MAX_REQUEST_BYTES } from "./engine.js";
import { TAG } from "./mib-objects.js";

const { Reader, Writer } = asn1.Ber;

const VERSION = 3;
const USER_SECURITY_MODEL = 3;
const FLAGS = { authPriv: 3, reportable: 4 };
const SEQUENCE = 0x30;
const REPORT_PDU = 0xa8;
const USM_STATS = "1.3.6.1.6.3.15.1.1";
const NOTHING = Buffer.alloc(0);

/** The reasons for a refusal, each with the arc beneath usmStats of the counter that a report carries for it. */
const REFUSALS = { securityLevel: 1, unknownUser: 3, unknownEngine: 4, wrongKeys: 5 };
export type SnmpRefusal = keyof typeof REFUSALS;

export interface SnmpHeader {
  messageId: number;
  /** The largest answer that the manager can take. */
  maxBytes: number;
  flags: number;
  engineId: Buffer;
  user: Buffer;
}

function present<T>(value: T | null | undefined): T {
  if (value === null || value === undefined) throw new RangeError("The packet is cut short.");
  return value;
}

/** Reads a packet's header. Returns undefined for anything but an SNMPv3 packet of a size that we accept. */
export function readHeader(packet: Buffer): SnmpHeader | undefined {
  if (packet.length > MAX_REQUEST_BYTES) return undefined;
  try {
    const message = new Reader(packet);
    present(message.readSequence(SEQUENCE));
    if (message.readInt(TAG.integer) !== VERSION) return undefined;
    present(message.readSequence(SEQUENCE));
    const messageId = present(message.readInt(TAG.integer));
    const maxBytes = present(message.readInt(TAG.integer));
    const flags = present(message.readString(TAG.text, true)?.[0]);
    if (message.readInt(TAG.integer) !== USER_SECURITY_MODEL) return undefined;
    const security = new Reader(present(message.readString(TAG.text, true)));
    present(security.readSequence(SEQUENCE));
    const engineId = present(security.readString(TAG.text, true));
    present(security.readInt(TAG.integer)); // boots
    present(security.readInt(TAG.integer)); // time
    return { messageId, maxBytes, flags, engineId, user: present(security.readString(TAG.text, true)) };
  } catch {
    return undefined;
  }
}

/** Returns why a packet is refused, or undefined if it is admitted. */
export function refusalOf(header: SnmpHeader, engineId: Buffer, user: string): SnmpRefusal | undefined {
  if (!header.engineId.equals(engineId)) return "unknownEngine";
  if (header.user.toString() !== user) return "unknownUser";
  return (header.flags & FLAGS.authPriv) === FLAGS.authPriv ? undefined : "securityLevel";
}

/**
 * Writes the report that tells a manager of a refusal, or returns undefined if the packet asked for none. `count` is
 * the number of refusals for this reason so far.
 */
export function reportOf(
  header: SnmpHeader,
  refusal: SnmpRefusal,
  count: number,
  engineId: Buffer,
): Buffer | undefined {
  if (!(header.flags & FLAGS.reportable)) return undefined;
  const writer = new Writer();
  const numbers = (...values: number[]): void => values.forEach((value) => writer.writeInt(value));
  const strings = (...values: Buffer[]): void => values.forEach((value) => writer.writeBuffer(value, TAG.text));
  const open = (...tags: number[]): void => tags.forEach((tag) => writer.startSequence(tag));
  const close = (levels: number): void => {
    for (let level = 0; level < levels; level++) writer.endSequence();
  };
  const { boots, time } = engineClock();

  // The message's header: version, id, maximum size, flags (none) and security model.
  open(SEQUENCE);
  numbers(VERSION);
  open(SEQUENCE);
  numbers(header.messageId, MAX_REQUEST_BYTES);
  strings(Buffer.of(0));
  numbers(USER_SECURITY_MODEL);
  close(1);

  // The security parameters: our engine and its clock, the user, and neither signature nor salt.
  open(TAG.text, SEQUENCE);
  strings(engineId);
  numbers(boots, time);
  strings(header.user.subarray(0, 32), NOTHING, NOTHING);
  close(2);

  // The report itself, whose one variable is the refusal's counter.
  open(SEQUENCE);
  strings(engineId, NOTHING);
  open(REPORT_PDU);
  // Request id, error status and error index. The request's id may be encrypted, so it is given as 0; the manager
  // matches the report by the message id.
  numbers(0, 0, 0);
  open(SEQUENCE, SEQUENCE);
  writer.writeOID(`${USM_STATS}.${REFUSALS[refusal]}.0`);
  writer.writeInt(count % 2 ** 32, TAG.counter32);
  close(5);
  return writer.buffer;
}
