import type { AuditLog } from "../audit/audit-log.js";
import { hasCode, VidalError } from "../../base/errors.js";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { DUMMY_HASH, hashPassword, passwordMatches } from "../../protocol/pki/password.js";
import { oneAtATime } from "../../base/time/one-at-a-time.js";
import type { Accounts } from "./accounts.js";
import { PasswordThrottle, type PasswordAttempt } from "./password-throttle.js";
import { canonicalName, checkNewPassword, accountError, type AuthenticatedPerson } from "./users-and-roles.js";
import { newToken, SignInSessionStore, type SessionLimits } from "./session-store.js";
import { userRow, type UserRow } from "./accounts-db.js";
import { newTotpOffer, stepOfCode, type TotpOffer } from "./totp.js";

/** How the audit log names a caller without an account. What they typed as a name may have been a password. */
export const UNKNOWN_PERSON = "(unknown)";

const MAX_WAITING_HASHES = 20;

interface SignInPolicy extends SessionLimits {
  /** For everyone. A role can require it of its holders alone. */
  totpRequired: boolean;
}

export interface SignInOptions {
  /** The service's name in authenticator apps. */
  issuer: string;
  /** Asked anew each time. It throws if it is not known, and nobody is signed in then. */
  policy: () => SignInPolicy;
  now?: () => number;
}

export interface SignInCredentials {
  name: string;
  password: string;
  /** From the authenticator app, if the user has enrolled one. */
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

/**
 * Proves who someone is, and lets them look after their own password and second factor. It audits all of that itself.
 * Refusals carry a `RefusalReason` in `details.reason`.
 */
export class SignIn<P extends string = string> {
  private readonly store: DamageTolerantStore;
  private readonly sessions: SignInSessionStore;
  private readonly throttle = new PasswordThrottle();
  private readonly now: () => number;
  /** One hash at a time bounds the memory and CPU that strangers can claim. */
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

  async signIn(request: SignInCredentials): Promise<SignInResult<P>> {
    this.options.policy();
    const name = canonicalName(request.name.slice(0, 200));
    const row = userRow(this.store, name);
    const event = { person: row?.name ?? UNKNOWN_PERSON, via: `password, from ${request.source}`, action: "signIn" };
    const known = request.deviceToken && this.sessions.isFamiliar(name, `device ${request.deviceToken}`);
    const deviceToken = (known && request.deviceToken) || newToken();
    const origins = [`device ${deviceToken}`, `address ${request.source}`] as const;
    const origin = origins[known ? 0 : 1];
    // With the hash in the key, a new password starts afresh, also one that was set by another process.
    const attempt = { user: `${name} ${row?.passwordHash}`, origin, familiar: this.sessions.isFamiliar(name, origin) };
    try {
      const user = await this.checkPassword(row, request.password, attempt);
      if (user.totpSecret && !request.code) {
        this.throttle.refund(attempt, false);
        throw accountError(
          "code-needed",
          "This account has a second factor. Give the code from the authenticator app too.",
        );
      }
      const step = user.totpSecret ? await this.checkCode(user.totpSecret, request.code ?? "") : undefined;
      const token = await this.beginSession(user, step, [...origins]);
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

  /** Who holds this session, with the permissions they have now; undefined once it has ended. */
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

  /** Ends the user's other sessions. */
  async changePassword(token: string, currentPassword: string, newPassword: string): Promise<void> {
    const { name } = this.requirePerson(token);
    checkNewPassword(newPassword, name);
    if (newPassword === currentPassword)
      throw accountError("weak-password", "Choose a password other than the old one.");
    await this.withPasswordConfirmed(name, "changePassword", currentPassword, async () => {
      const hash = await hashPassword(newPassword);
      await this.store.write(() => {
        this.requirePerson(token);
        this.store.run("UPDATE users SET passwordHash = ?, mustChangePassword = 0 WHERE name = ?", hash, name);
        this.sessions.endOthers(name, token);
      });
    });
  }

  /** The secret for the user's authenticator app. It counts once `confirmTotp` has seen a code made from it. */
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
      await this.store.write(() =>
        this.store.run("UPDATE users SET totpOffered = ? WHERE name = ?", offer.secret, name),
      );
      return offer;
    });
  }

  /** Ends the user's other sessions, which began without the second factor. */
  async confirmTotp(token: string, code: string): Promise<void> {
    const { name } = this.requirePerson(token);
    const secret = userRow(this.store, name)?.totpOffered;
    if (!secret) throw accountError("totp-not-begun", "No enrolment is open. Begin one to get a secret for the app.");
    const step = await this.checkCode(secret, code);
    const enrol = (): void => {
      this.requirePerson(token);
      const sql = "UPDATE users SET totpSecret = ?, totpOffered = NULL, totpCounter = ? WHERE name = ?";
      this.store.run(sql, secret, step, name);
      this.sessions.endOthers(name, token);
    };
    await this.audit.during({ person: name, action: "confirmTotp", object: name }, () => this.store.write(enrol));
  }

  /** Returns the token. A full disk is just when administrators must get in, so the session is then kept in memory. */
  private async beginSession(user: UserRow, step: number | undefined, origins: string[]): Promise<string> {
    const [{ name }, { memorySessions: unstored }, token] = [user, this.accounts, newToken()];
    const checkAgain = (): void => {
      const current = userRow(this.store, name);
      const same = current?.passwordHash === user.passwordHash && current.totpSecret === user.totpSecret;
      if (!same || current.disabled) throw wrongCredentials();
      if (step !== undefined && step <= Math.max(current.totpCounter ?? -1, unstored.lastTotpStep(user)))
        throw wrongCode();
    };
    try {
      await this.store.write(() => {
        checkAgain();
        const sql = "UPDATE users SET lastSignInAt = ?, totpCounter = ? WHERE name = ?";
        this.store.run(sql, this.now(), step ?? null, name);
        this.sessions.begin(name, token, origins, this.now());
      });
    } catch (error) {
      if (!hasCode(error, "UNAVAILABLE")) throw error;
      checkAgain();
      unstored.begin(user, token, step, this.now());
    }
    return token;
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

  /** Asks for the password again, so that an unattended session cannot be turned into the account. */
  private async withPasswordConfirmed<T>(
    name: string,
    action: string,
    password: string,
    work: () => Promise<T>,
  ): Promise<T> {
    const event = { person: name, action, object: name };
    const row = userRow(this.store, name);
    const attempt = { user: `${name} ${row?.passwordHash}`, origin: "session", familiar: true };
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

function wrongCredentials(): VidalError {
  return accountError("wrong-credentials", "The name or password is wrong, or the account is disabled. Check both.");
}

function wrongCode(): VidalError {
  return accountError(
    "wrong-code",
    "The code is wrong or was used before. Wait for the next one, and check the clocks.",
  );
}
