/**
 * Signs users in by password and TOTP code, and lets them change their own password and second factor. All of this is
 * audited here. A refusal carries an `AccountErrorReason` in `details.reason`.
 *
 * Three things limit what a guesser can do. `PasswordThrottle` makes repeated failures wait. A name that does not exist
 * is checked against a dummy hash and gets the same error as a wrong password, so neither the answer nor its timing
 * shows which accounts exist. Hashes are computed one at a time, and attempts from unfamiliar origins are turned away
 * while the queue is long, so a flood can neither exhaust the memory nor crowd out the regular users.
 *
 * Signing in works while the disk is full, because that is just when administrators must get in. If the session cannot
 * be stored, it is kept in `MemorySessions`, and the audit entry is written later. A damaged audit log does not prevent
 * signing in either.
 *
 * Signing in is refused if accounts.db is damaged, since no password can be checked. It is also refused if the policy
 * is unknown, as with a damaged settings.db: falling back to the defaults could waive a required second factor.
 */
import type { AuditLog } from "../audit/audit-log.js";
import { hasCode, VidalError } from "../../base/errors.js";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import type { Tx } from "../../base/storage/tx.js";
import { DUMMY_HASH, hashPassword, passwordMatches } from "../../protocol/pki/password.js";
import { oneAtATime } from "../../base/time/one-at-a-time.js";
import { accountError } from "./account-error.js";
import type { Accounts } from "./accounts.js";
import { PasswordThrottle, type PasswordAttempt } from "./password-throttle.js";
import { canonicalName, checkNewPassword, type AuthenticatedPerson } from "./users-and-roles.js";
import { newToken, SignInSessionStore, type SessionLimits } from "./session-store.js";
import type { UserRow } from "./accounts-db.js";
import { newTotpOffer, stepOfCode, type TotpOffer } from "./totp.js";

/** The audit log names a caller without an account like this. The name that they typed may have been a password. */
export const UNKNOWN_PERSON = "(unknown)";

/** While this many password checks are queued, attempts from unfamiliar origins are told to wait. */
const MAX_WAITING_HASHES = 20;

interface SignInPolicy extends SessionLimits {
  /** Whether every user needs a second factor. A role can also require one of its holders alone. */
  totpRequired: boolean;
}

export interface SignInOptions {
  /** The service's name in authenticator apps. */
  issuer: string;
  /** Gives the current policy. It throws if the policy is unknown, and then nobody can sign in or use a session. */
  policy: () => SignInPolicy;
  now?: () => number;
}

export interface SignInCredentials {
  name: string;
  password: string;
  /** The code from the authenticator app, if the user has enrolled one. */
  code?: string;
  /** The caller's network address. */
  source: string;
  /** The `deviceToken` of an earlier sign-in. Guesses by others, even from the same address, then cause no wait. */
  deviceToken?: string;
}

export interface SignInResult<P extends string = string> {
  token: string;
  deviceToken: string;
  person: AuthenticatedPerson<P>;
}

export class SignIn<P extends string = string> {
  private readonly store: DamageTolerantStore;
  private readonly sessions: SignInSessionStore;
  private readonly throttle = new PasswordThrottle();
  private readonly now: () => number;
  /** Computing one hash at a time bounds the memory and CPU that strangers can claim. */
  private readonly hashQueue = oneAtATime();
  private waitingHashes = 0;

  constructor(
    private readonly accounts: Accounts<P>,
    private readonly audit: AuditLog,
    private readonly options: SignInOptions,
  ) {
    this.store = accounts.store;
    this.sessions = new SignInSessionStore(this.store, options.policy);
    this.now = options.now ?? Date.now;
  }

  async signIn(credentials: SignInCredentials): Promise<SignInResult<P>> {
    // This throws if the policy is unknown, before any password is checked.
    this.options.policy();
    const name = canonicalName(credentials.name.slice(0, 200));
    const row = this.accounts.userRow(name);
    const event = {
      person: row?.name ?? UNKNOWN_PERSON,
      via: `password, from ${credentials.source}`,
      action: "signIn",
    };
    const knownDevice = this.familiarDeviceToken(name, credentials.deviceToken);
    const deviceToken = knownDevice ?? newToken();
    const device = deviceOrigin(deviceToken);
    const address = `address ${credentials.source}`;
    const origin = knownDevice ? device : address;
    const attempt = { user: throttleKeyOf(name, row), origin, familiar: this.sessions.isFamiliar(name, origin) };
    try {
      const user = await this.checkPassword(row, credentials.password, attempt);
      if (user.totpSecret && !credentials.code) {
        this.throttle.refund(attempt, false);
        throw accountError(
          "code-needed",
          "This account has a second factor. Give the code from the authenticator app too.",
        );
      }
      const step = user.totpSecret ? await this.checkCode(user.totpSecret, credentials.code ?? "") : undefined;
      const token = await this.beginSession(user, step, [device, address]);
      this.throttle.refund(attempt, true);
      await this.audit.recordWhenPossible(event);
      return { token, deviceToken, person: this.requirePerson(token) };
    } catch (error) {
      if (error instanceof VidalError && error.details?.reason !== "code-needed") {
        await this.audit.recordDenied(event, error.message);
      }
      throw error;
    }
  }

  /** Returns who holds this session, with the permissions that they have now, or undefined if it has ended. */
  personOf(token: string): AuthenticatedPerson<P> | undefined {
    const now = this.now();
    const name =
      this.accounts.memorySessions.userOf(token, this.options.policy, now) ?? this.sessions.userOf(token, now);
    const user = name === undefined ? undefined : this.accounts.find(name);
    if (!user || user.disabled) return undefined;
    const person = this.accounts.personOf(user);
    if (user.mustChangePassword) return { ...person, permissions: [], pending: "change-password" };
    if (!user.hasTotp && this.needsTotp(user.roles)) return { ...person, permissions: [], pending: "enrol-totp" };
    return person;
  }

  async signOut(token: string): Promise<void> {
    const person = this.personOf(token);
    if (!this.accounts.memorySessions.end(token)) await this.sessions.end(token);
    if (person) await this.audit.recordWhenPossible({ person: person.name, action: "signOut" });
  }

  /** Changes the password of the session's user, and ends that user's other sessions. */
  async changePassword(token: string, currentPassword: string, newPassword: string): Promise<void> {
    const { name } = this.requirePerson(token);
    checkNewPassword(newPassword, name);
    if (newPassword === currentPassword)
      throw accountError("weak-password", "Choose a password other than the old one.");
    await this.withPasswordConfirmed(name, "changePassword", currentPassword, async () => {
      const hash = await hashPassword(newPassword);
      await this.store.write((tx) => {
        // The session may have been ended while the passwords were hashed.
        this.requirePerson(token);
        this.accounts.storePasswordHash(tx, name, hash);
        this.sessions.endOthers(tx, name, token);
      });
    });
  }

  /**
   * Makes a secret for the user's authenticator app. It takes effect once `confirmTotp` has seen a code made from it.
   */
  async beginTotp(token: string, password: string): Promise<TotpOffer> {
    const { name } = this.requirePerson(token);
    if (this.accounts.user(name).hasTotp) {
      throw accountError(
        "totp-enrolled",
        "This account has a second factor already. Have an administrator remove it first.",
      );
    }
    return this.withPasswordConfirmed(name, "beginTotp", password, async () => {
      const offer = await newTotpOffer(this.options.issuer, name);
      await this.store.write((tx) => this.accounts.storeTotpOffer(tx, name, offer.secret));
      return offer;
    });
  }

  /** Completes the enrolment, and ends the user's other sessions, which began without the second factor. */
  async confirmTotp(token: string, code: string): Promise<void> {
    const { name } = this.requirePerson(token);
    const secret = this.accounts.userRow(name)?.totpOffered;
    if (!secret) throw accountError("totp-not-begun", "No enrolment is open. Begin one to get a secret for the app.");
    const step = await this.checkCode(secret, code);
    const enrol = (tx: Tx): void => {
      this.requirePerson(token);
      this.accounts.storeConfirmedTotp(tx, name, secret, step);
      this.sessions.endOthers(tx, name, token);
    };
    await this.audit.during({ person: name, action: "confirmTotp", object: name }, () => this.store.write(enrol));
  }

  /** Begins a session and returns its token. If the store refuses the write, the session is kept in memory. */
  private async beginSession(user: UserRow, step: number | undefined, origins: string[]): Promise<string> {
    const { name } = user;
    const { memorySessions } = this.accounts;
    const token = newToken();
    // The account may have changed while the password was hashed, or a parallel sign-in may have used the same code.
    const checkAgain = (): void => {
      const current = this.accounts.userRow(name);
      const same = current?.passwordHash === user.passwordHash && current.totpSecret === user.totpSecret;
      if (!same || current.disabled) throw wrongCredentials();
      if (step !== undefined && step <= Math.max(current.totpCounter ?? -1, memorySessions.lastTotpStep(user)))
        throw wrongCode();
    };
    try {
      await this.store.write((tx) => {
        checkAgain();
        this.accounts.storeSignIn(tx, name, step, this.now());
        this.sessions.begin(tx, name, token, origins, this.now());
      });
    } catch (error) {
      if (!hasCode(error, "UNAVAILABLE")) throw error;
      checkAgain();
      memorySessions.begin(user, token, step, this.now());
    }
    return token;
  }

  /** Returns the device token if this user has signed in with it before. */
  private familiarDeviceToken(name: string, deviceToken: string | undefined): string | undefined {
    return deviceToken && this.sessions.isFamiliar(name, deviceOrigin(deviceToken)) ? deviceToken : undefined;
  }

  private needsTotp(roles: string[]): boolean {
    const byRole = this.accounts.roles().some((role) => role.totpRequired && roles.includes(role.name));
    return byRole || this.options.policy().totpRequired;
  }

  private requirePerson(token: string): AuthenticatedPerson<P> {
    const person = this.personOf(token);
    if (person) return person;
    throw new VidalError("UNAUTHORIZED", "The session has ended. Sign in again.");
  }

  /**
   * Checks the password again before `work`, so that whoever finds an unattended session cannot take over the account.
   */
  private async withPasswordConfirmed<T>(
    name: string,
    action: string,
    password: string,
    work: () => Promise<T>,
  ): Promise<T> {
    const event = { person: name, action, object: name };
    const row = this.accounts.userRow(name);
    const attempt = { user: throttleKeyOf(name, row), origin: "session", familiar: true };
    try {
      await this.checkPassword(row, password, attempt);
    } catch (error) {
      if (hasCode(error, "UNAUTHORIZED", "UNAVAILABLE")) await this.audit.recordDenied(event, error.message);
      throw error;
    }
    this.throttle.refund(attempt, true);
    return this.audit.during(event, work);
  }

  private async checkPassword(row: UserRow | undefined, password: string, attempt: PasswordAttempt): Promise<UserRow> {
    const crowded = !attempt.familiar && this.waitingHashes >= MAX_WAITING_HASHES;
    const waitSeconds = crowded ? 1 : Math.ceil(this.throttle.admit(attempt, this.now()) / 1000);
    if (waitSeconds > 0) {
      throw accountError("wait", `Too many failed sign-ins. Wait ${waitSeconds} s, then try again.`, { waitSeconds });
    }
    this.waitingHashes++;
    const matching = this.hashQueue(() => passwordMatches(password.slice(0, 1000), row?.passwordHash ?? DUMMY_HASH));
    const matches = await matching.finally(() => this.waitingHashes--);
    if (!matches || !row?.passwordHash || row.disabled) throw wrongCredentials();
    return row;
  }

  private async checkCode(secret: string, code: string): Promise<number> {
    const step = await stepOfCode(secret, code, this.now());
    if (step === undefined) throw wrongCode();
    return step;
  }
}

function deviceOrigin(deviceToken: string): string {
  return `device ${deviceToken}`;
}

/** The key holds the password's hash, so that failures start afresh with a new password, whichever process sets it. */
function throttleKeyOf(name: string, row: UserRow | undefined): string {
  return `${name} ${row?.passwordHash}`;
}

function wrongCredentials(): VidalError {
  return accountError("wrong-credentials", "The name or password is wrong, or the account is disabled. Check both.");
}

function wrongCode(): VidalError {
  return accountError(
    "wrong-code",
    "The code is wrong or was used before. Wait for the next one, and check the clocks.",
  );
}
