/** Turns errors into German words for the user. */
import { VidalError, type VidalErrorCode } from "../../base/errors.js";
import type { AccountErrorReason } from "../../admin/accounts/account-error.js";
import { ACCOUNT_LIMITS } from "../../admin/accounts/users-and-roles.js";

/** An error that is worded for the user. The message says what is the case, and `remedy` what to do. */
export class PageError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly remedy: string,
    /** The original English message, if there is one. */
    readonly detail?: string,
  ) {
    super(message);
  }
}

type Wording = [what: string, remedy: string];

const { min, max } = ACCOUNT_LIMITS.passwordCharacters;

const REASONS: Record<AccountErrorReason, Wording> = {
  "wrong-credentials": ["Name oder Passwort stimmt nicht, oder das Konto ist gesperrt.", "Prüfen Sie beides."],
  "code-needed": ["Dieses Konto hat einen zweiten Faktor.", "Geben Sie auch den Code aus Ihrer App ein."],
  "wrong-code": ["Der Code ist falsch oder schon benutzt.", "Warten Sie auf den nächsten, und prüfen Sie die Uhrzeit."],
  wait: ["Zu viele Fehlversuche.", "Warten Sie bis zu einer Minute, und versuchen Sie es dann erneut."],
  "weak-password": [
    "Dieses Passwort ist nicht geeignet.",
    `Wählen Sie ein neues mit ${min} bis ${max} Zeichen, etwa einige Wörter, ohne Ihren Namen.`,
  ],
  "unknown-permission": ["Dieses Recht gibt es nicht.", "Laden Sie die Seite neu."],
  "unknown-role": ["Diese Rolle gibt es nicht.", "Wählen Sie eine aus der Liste."],
  "unknown-user": ["Dieses Konto gibt es nicht.", "Wählen Sie eines aus der Liste."],
  "name-taken": ["Dieser Name ist schon vergeben.", "Wählen Sie einen anderen."],
  "certificate-taken": ["Dieses Zertifikat gehört zu einem anderen Konto.", "Entfernen Sie es zuerst dort."],
  "role-in-use": ["Diese Rolle ist noch vergeben.", "Entziehen Sie sie zuerst allen Konten."],
  "built-in-role": ["Diese Rolle ist fest eingebaut.", "Legen Sie eine mit anderem Namen an."],
  "last-administrator": [
    "Dann könnte niemand mehr Konten verwalten.",
    "Geben Sie das Recht zuerst einem anderen Konto.",
  ],
  "too-many": ["Die Höchstzahl ist erreicht.", "Löschen Sie zuerst, was nicht mehr gebraucht wird."],
  "totp-enrolled": [
    "Dieses Konto hat schon einen zweiten Faktor.",
    "Lassen Sie ihn zuerst von der Verwaltung entfernen.",
  ],
  "totp-not-begun": ["Die Einrichtung wurde nicht begonnen.", "Beginnen Sie unter „Mein Konto“."],
};

const AWAY: Wording = [
  "Ein benötigter Dienst antwortet nicht.",
  "Prüfen Sie, ob die Aktion gewirkt hat, und versuchen Sie es gleich erneut.",
];
const INVALID: Wording = ["Die Angaben wurden nicht angenommen.", "Gehen Sie zurück, und berichtigen Sie sie."];
const BROKEN: Wording = [
  "Das hat nicht geklappt.",
  "Versuchen Sie es erneut. Hilft das nicht, findet der Betrieb die Ursache im Log.",
];

const CODES: Partial<Record<VidalErrorCode, [status: number, ...Wording]>> = {
  UNAUTHORIZED: [403, "Der Zugang wurde abgelehnt.", "Wenden Sie sich an den Betrieb."],
  FORBIDDEN: [403, "Das ist nicht erlaubt.", "Wenden Sie sich an die Verwaltung dieses Dienstes."],
  NOT_FOUND: [404, "Das gibt es nicht, oder nicht mehr.", "Gehen Sie zurück, und laden Sie die Seite neu."],
  CONFLICT: [409, "Das passt nicht zum aktuellen Stand.", "Gehen Sie zurück, und laden Sie die Seite neu."],
  UNAVAILABLE: [503, "Das geht gerade nicht.", "Es wurde nichts geändert. Versuchen Sie es gleich erneut."],
  UNREACHABLE: [503, ...AWAY],
  NO_ANSWER: [503, ...AWAY],
  REFUSED: [409, "Die Anfrage wurde abgelehnt.", "Gehen Sie zurück, und prüfen Sie die Angaben."],
};

/**
 * A full disk and a damaged file have the code UNAVAILABLE, whose usual advice is to try again. That would not help
 * with them, so they are recognised by their message.
 */
const STORAGE: [RegExp, ...Wording][] = [
  [
    /^Nothing was stored: the disk is full/,
    "Der Datenträger ist voll oder nicht beschreibbar.",
    "Es wurde nichts geändert. Lesen geht weiter; der Betrieb muss Platz schaffen.",
  ],
  [/\.db is damaged\b/, "Eine Datei dieses Dienstes ist beschädigt.", "Verständigen Sie den Betrieb."],
];

/** Words any error for the user. Status 500 marks an unexpected one. */
export function toPageError(error: unknown): PageError {
  if (error instanceof PageError) return error;
  if (error instanceof VidalError) {
    const reason = REASONS[error.details?.reason as AccountErrorReason] as Wording | undefined;
    if (reason) return new PageError(error.code === "NOT_FOUND" ? 404 : 422, ...reason);
    const stored = STORAGE.find(([pattern]) => error.code === "UNAVAILABLE" && pattern.test(error.message));
    if (stored) return new PageError(503, stored[1], stored[2], error.message);
    const [status, ...wording] = CODES[error.code] ?? (error.httpStatus < 500 ? [422, ...INVALID] : [500, ...BROKEN]);
    return new PageError(status, ...wording, error.message);
  }
  const { statusCode = 500 } = (error ?? {}) as { statusCode?: number };
  if (statusCode === 413) return new PageError(413, "Die Eingabe ist zu groß.", "Kürzen oder teilen Sie sie.");
  return statusCode < 500 ? new PageError(statusCode, ...INVALID) : new PageError(500, ...BROKEN);
}

/** Words an error for a form that is shown again. An unexpected error is thrown on instead. */
export function formErrorText(error: unknown): string {
  const { status, message, remedy, detail } = toPageError(error);
  if (status === 500) throw error;
  return `${message} ${remedy}${detail ? ` (${detail})` : ""}`;
}
