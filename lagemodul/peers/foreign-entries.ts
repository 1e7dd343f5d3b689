/** Reads a peer's registry entry by entry, and converts it to participants for our register. */
import { Type, type Static, type TOptional, type TSchema, type TUnsafe } from "typebox";
import { errorMessage } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { isOid, Oid } from "../../common/protocol/address/oid.js";
import { SYSTEM_APP } from "../../common/protocol/records/directory.js";
import {
  Identifier,
  type RegisteredParticipant,
  type SupportedApp,
} from "../../common/protocol/records/register-entry.js";
import type { AvailabilityStatus } from "./foreign-register.js";

/** Many serialisers write `null` for what is absent. */
const Maybe = <S extends TSchema>(schema: S): TOptional<TUnsafe<Static<S> | null>> =>
  Type.Optional(Type.Unsafe<Static<S> | null>({ anyOf: [schema, { type: "null" }] }));
const Base64 = (maxLength: number): Type.TString => Type.String({ pattern: "^[\\w+/-]+={0,2}$", maxLength });

const App = Type.Object({
  appId: Type.String(),
  appVersion: Type.String(),
  unsupportedMessages: Maybe(Type.Array(Type.String(), { maxItems: 100 })),
});

const CommParticipant = Type.Object({
  id: Oid,
  type: Maybe(Type.Enum(["client", "ucrm"])),
  systemName: Type.String(),
  operatorName: Type.String(),
  operatorShortName: Type.String(),
  supportedApps: Type.Array(App, { maxItems: 200 }),
  techSupport: Type.Object({ phone: Type.String(), "e-mail": Type.String(), address: Maybe(Type.String()) }),
  key: Maybe(Type.Object({ kty: Type.Literal("RSA"), n: Base64(1400), e: Base64(20) })),
  // The forum's own example writes "off".
  status: Maybe(Type.Enum(["online", "offline", "off", "unknown"])),
  transmitsUnsignedMessages: Maybe(Type.Boolean()),
});
type CommParticipant = Static<typeof CommParticipant>;
const checkEntry = compileCheck(CommParticipant);

const NAME = new RegExp((Identifier as { pattern?: string }).pattern!);

/** Which OIDs a peer may list, and how much room it has in our register entry. */
export interface Allowance {
  /** The peer's own OID. */
  ucrm: string;
  gateways: string[];
  owns: (oid: string) => boolean;
  maxEntries: number;
  maxBytes: number;
}

export interface ForeignEntries {
  participants: RegisteredParticipant[];
  statuses: Map<string, AvailabilityStatus>;
  /** One sentence for each entry that was dropped. */
  dropped: string[];
}

/**
 * Cuts a text to the 1 to 200 characters that the register holds. A long name is no reason to drop a Leitstelle's
 * entry.
 */
function fitToRegister(text: string): string {
  return text.slice(0, 200).replace(/\p{Cs}/gu, "") || "-";
}

/**
 * The entry's applications, less those whose names are not valid here, and less `vidal_system`, which stays within
 * VIDaL.
 */
function appsOf({ supportedApps }: CommParticipant): SupportedApp[] {
  return supportedApps
    .filter(({ appId, appVersion }) => NAME.test(appId) && NAME.test(appVersion) && appId !== SYSTEM_APP)
    .map(({ appId, appVersion, unsupportedMessages }) => {
      const unsupported = unsupportedMessages?.filter((name) => NAME.test(name));
      return { appId, appVersion, unsupportedMessages: unsupported?.length ? unsupported : undefined };
    });
}

function participantOf(entry: CommParticipant, { ucrm, gateways }: Allowance): RegisteredParticipant {
  const { id, type, key, techSupport } = entry;
  const address = techSupport.address ? fitToRegister(techSupport.address) : undefined;
  return {
    oid: id,
    systemName: fitToRegister(entry.systemName),
    supportedApps: appsOf(entry),
    gateway: gateways.includes(id) || undefined,
    key: key ? { kty: key.kty, n: key.n, e: key.e } : undefined,
    foreign: {
      ucrm,
      type: type ?? (id === ucrm ? "ucrm" : "client"),
      operator: {
        operatorName: fitToRegister(entry.operatorName),
        operatorShortName: fitToRegister(entry.operatorShortName),
        techSupport: {
          phone: fitToRegister(techSupport.phone),
          "e-mail": fitToRegister(techSupport["e-mail"]),
          address,
        },
      },
      transmitsUnsignedMessages: entry.transmitsUnsignedMessages ?? false,
    },
  };
}

/**
 * Keeps every entry that is valid, belongs to the peer and fits its allowance. A bad entry does not affect the others.
 */
export function readEntries(candidates: unknown[], allowance: Allowance): ForeignEntries {
  const { ucrm, owns, maxEntries, maxBytes } = allowance;
  const result: ForeignEntries = { participants: [], statuses: new Map(), dropped: [] };
  const idOf = (candidate: unknown): unknown => (candidate as { id?: unknown } | null)?.id;
  // The UCRM's own entry holds its key, so it comes first and is never the one that exceeds the allowance.
  const ordered = candidates.toSorted((a, b) => Number(idOf(b) === ucrm) - Number(idOf(a) === ucrm));
  let bytes = 0;
  for (const candidate of ordered) {
    const id = idOf(candidate);
    try {
      const entry = checkEntry(candidate, typeof id === "string" && isOid(id) ? id : "An entry");
      if (!owns(entry.id)) throw new Error(`${entry.id} is not this peer's. If it is, add it to "subtrees".`);
      if (result.statuses.has(entry.id)) throw new Error(`${entry.id} is listed twice.`);
      const participant = participantOf(entry, allowance);
      const size = Buffer.byteLength(JSON.stringify(participant));
      if (result.participants.length >= maxEntries || bytes + size > maxBytes) {
        throw new Error(
          `${entry.id} is beyond the ${maxEntries} entries or ${maxBytes} bytes that this peer may have.`,
        );
      }
      bytes += size;
      result.participants.push(participant);
      result.statuses.set(entry.id, entry.status === "off" ? "offline" : (entry.status ?? "unknown"));
    } catch (error) {
      result.dropped.push(errorMessage(error));
    }
  }
  result.participants.sort((a, b) => (a.oid < b.oid ? -1 : 1));
  return result;
}
