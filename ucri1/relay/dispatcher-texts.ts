/** The German texts that the bridge itself shows to dispatchers. */
import type { Partner } from "../config.js";
import { partnerName } from "../partners.js";

export const OPEN_PLEASE_CALL = "offen - bitte telefonieren";

export const DISPATCHER_NOTES = {
  unconfirmed:
    "Die Gegenstelle hat die Übergabe nicht rechtzeitig bestätigt. Ob sie den Einsatz bearbeitet, ist unbekannt.",
  undecided: "Die eigene Leitstelle hat den Einsatz weder angenommen noch abgelehnt.",
  refused: "Der Einsatz konnte nicht zugestellt werden.",
  notPassedOn: "Das Einsatzleitsystem des Empfängers hat den Einsatz nicht erhalten oder nicht angenommen.",
  perhapsPassedOn: "Ob das Einsatzleitsystem des Empfängers den Einsatz erhalten hat, ist unbekannt.",
  replyLost: "Eine Nachricht oder Quittierung zu diesem Einsatz ist vielleicht nicht angekommen.",
  interrupted: "Die Verbindung brach ab, bevor die Gegenstelle den Einsatz angenommen hatte.",
  acceptedLate: "Die Annahme kam zu spät und gilt nicht. Der Einsatz ist NICHT übergeben und bleibt beim Absender.",
  notAcceptedInTime:
    "Die Übergabe wurde nicht rechtzeitig angenommen. Der Einsatz ist NICHT übergeben und bleibt beim Absender.",
  noOutcome: "Ob die Annahme den Absender rechtzeitig erreicht hat, ist unbekannt.",
  handedOver: "Der Absender hat die Annahme rechtzeitig erhalten. Der Einsatz ist übergeben.",
  repeat: "Wiederholung: Dies ist vielleicht schon einmal angekommen.",
} as const;

export function pleaseCallText(partner: Partner, note: string): string {
  return `Einsatz ${OPEN_PLEASE_CALL}: ${partnerName(partner)}${partner.phone ? `, ${partner.phone}` : ""}. ${note}`;
}

/** Marks a text as the bridge's own, since it appears among the messages that dispatchers have written. */
export function markedAsFromBridge(text: string): string {
  return `[UCRI-Brücke] ${text}`;
}
