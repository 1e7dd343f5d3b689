import { EventEmitter } from "node:events";
import { VidalError, type VidalErrorCode } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Store } from "../../common/base/storage/store.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { isGroupOid, isWithin, parentOid } from "../../common/protocol/address/oid.js";
import { speaksFor, type Credentials } from "../../common/protocol/pki/trust.js";
import type { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";
import type { AccountRole, AccountSettings, LagemodulConfig, ParticipantSettings } from "../config.js";
import { StoredValue } from "../storage/stored-value.js";

interface Roster {
  participants: ParticipantSettings[];
  accounts: AccountSettings[];
  /**
   * The highest last arc of an OID that was in use when a participant was last removed, so that it is not given out
   * again.
   */
  highestNumber?: number;
}

/**
 * What becomes known about a participant at run time, and goes into its register entry: a down-time or a new
 * certificate.
 */
type Annotations = Pick<RegisteredParticipant, "downtime" | "recertifiedAt">;

/** The participant with this OID, or else the nearest gateway above it. */
export function ownerIn(byOid: Map<string, RegisteredParticipant>, oid: string): RegisteredParticipant | undefined {
  let owner = byOid.get(oid);
  for (let above = parentOid(oid); !owner && above !== undefined; above = parentOid(above)) {
    if (byOid.get(above)?.gateway) owner = byOid.get(above);
  }
  return owner;
}

/** This Lagemodul's own participants and accounts: those in the configuration, and those added while it runs. */
export class Participants extends EventEmitter<{ change: [] }> {
  private readonly added: StoredValue<Roster>;
  private readonly annotations: StoredValue<Record<string, Annotations>>;
  private byOid = new Map<string, RegisteredParticipant>();
  private byUsername = new Map<string, AccountSettings>();
  private readonly inTurn = oneAtATime();

  constructor(
    store: Store,
    private readonly config: Pick<LagemodulConfig, "participants" | "accounts" | "roles">,
    private readonly credentials: Credentials,
  ) {
    super();
    this.added = new StoredValue<Roster>(store, "participants", { participants: [], accounts: [] });
    this.annotations = new StoredValue(store, "remarks", {});
    this.checkRoster(this.added.value, "INVALID_CONFIGURATION");
    this.rebuildIndex();
  }

  all(): RegisteredParticipant[] {
    return [...this.byOid.values()];
  }

  account(username: string): AccountSettings | undefined {
    return this.byUsername.get(username);
  }

  accountsOf(oid: string): AccountSettings[] {
    return [...this.byUsername.values()].filter(({ oids }) => oids.includes(oid));
  }

  roleOf({ role }: AccountSettings): AccountRole {
    return role === undefined ? {} : this.config.roles[role]!;
  }

  /** The participant with this OID, or the gateway above it. */
  ownerOf(oid: string): RegisteredParticipant | undefined {
    return ownerIn(this.byOid, oid);
  }

  /** The OID of the participant whose inbox holds the messages for this OID. */
  inboxOf(oid: string): string {
    return this.ownerOf(oid)?.oid ?? oid;
  }

  /**
   * Adds a participant with one account, and returns its OID. A participant without an OID gets a number above all that
   * are or were in use, so that it inherits nobody's messages.
   */
  add(
    participant: Omit<ParticipantSettings, "oid"> & { oid?: string },
    account: Omit<AccountSettings, "oids">,
    revoked: string[],
  ): Promise<string> {
    return this.applyChange(async () => {
      const { participants, accounts } = this.added.value;
      const oid = participant.oid ?? `${this.credentials.identity.oid}.${this.highestNumber(revoked) + 1}`;
      const next = {
        ...this.added.value,
        participants: [...participants, { ...participant, oid }],
        accounts: [...accounts, { ...account, oids: [oid] }],
      };
      this.checkRoster(next, "INVALID_REQUEST");
      await this.added.save(next);
      return oid;
    });
  }

  remove(oid: string): Promise<void> {
    return this.applyChange(async () => {
      if (!this.byOid.has(oid)) throw new VidalError("NOT_FOUND", "This Lagemodul has no such participant. List them.");
      if (this.config.participants.some((participant) => participant.oid === oid)) {
        throw new VidalError(
          "CONFLICT",
          `${oid} stands in the configuration file. Take it out there, or have the platform remove it.`,
        );
      }
      const { participants, accounts } = this.added.value;
      await this.added.save({
        participants: participants.filter((participant) => participant.oid !== oid),
        accounts: accounts.filter(({ oids }) => !oids.includes(oid)),
        highestNumber: this.highestNumber([]),
      });
      await this.annotations.save(
        Object.fromEntries(Object.entries(this.annotations.value).filter(([of]) => of !== oid)),
      );
    });
  }

  annotate(oid: string, annotations: Annotations): Promise<void> {
    return this.applyChange(() =>
      this.annotations.save({ ...this.annotations.value, [oid]: { ...this.annotations.value[oid], ...annotations } }),
    );
  }

  private highestNumber(others: string[]): number {
    const own = this.credentials.identity.oid;
    const numbers = [...this.byOid.keys(), ...others]
      .filter((oid) => oid !== own && isWithin(oid, own))
      .map((oid) => Number.parseInt(oid.slice(own.length + 1)))
      .filter((number) => Number.isSafeInteger(number + 1));
    return Math.max(this.added.value.highestNumber ?? 0, ...numbers);
  }

  private applyChange<T>(save: () => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      const result = await save();
      this.rebuildIndex();
      this.emit("change");
      return result;
    });
  }

  private merged(added: Roster): Roster {
    const { participants, accounts } = this.config;
    return { participants: [...participants, ...added.participants], accounts: [...accounts, ...added.accounts] };
  }

  private rebuildIndex(): void {
    const { participants, accounts } = this.merged(this.added.value);
    this.byOid = new Map(participants.map((each) => [each.oid, { ...each, ...this.annotations.value[each.oid] }]));
    this.byUsername = new Map(accounts.map((account) => [account.username, account]));
  }

  private checkRoster(added: Roster, code: VidalErrorCode): void {
    const refuse = (reason: string): never => {
      throw new VidalError(code, reason);
    };
    const { identity, trust } = this.credentials;
    const { participants, accounts } = this.merged(added);
    if (participants.length > LIMITS.participantsPerLagemodul) {
      refuse(`A Lagemodul takes ${LIMITS.participantsPerLagemodul} participants. Set up another, or use a gateway.`);
    }
    const oids = new Set<string>();
    for (const { oid, gateway } of participants) {
      const coversLagemodul = oid === identity.oid || (gateway && isWithin(identity.oid, oid));
      if (!speaksFor(identity, oid) || coversLagemodul || isGroupOid(trust.rootOid, oid)) {
        refuse(`participants: ${oid} is not beneath this Lagemodul. Give it an OID such as ${identity.oid}.1.`);
      }
      if (oids.has(oid)) refuse(`participants: ${oid} exists already. Give each its own OID.`);
      oids.add(oid);
    }
    const usernames = new Set<string>();
    for (const { username, oids: held, role } of accounts) {
      const unknownOid = held.find((oid) => !oids.has(oid));
      if (unknownOid)
        refuse(`accounts: ${username} holds ${unknownOid}, which is not in "participants". Add it there.`);
      if (role !== undefined && !Object.hasOwn(this.config.roles, role)) {
        refuse(`accounts: ${username} has the role "${role}", which is not in "roles". Define it there.`);
      }
      if (usernames.has(username)) refuse(`accounts: the username ${username} exists already. Choose another.`);
      usernames.add(username);
    }
  }
}
