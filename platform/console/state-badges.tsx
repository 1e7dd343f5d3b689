/** Badges that show the state of a Lagemodul or a participant in the register. */
import type { VNode } from "preact";
import type { RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import { certificateExpiry } from "../../common/observe/metrics/catalogue.js";
import { Badge, Time, type Tone } from "../../common/web/pages/index.js";

export type ListedParticipant = RegisteredLagemodul["participants"][number];

const STATES: Record<RegisteredLagemodul["state"] | ListedParticipant["status"], [Tone, string]> = {
  away: ["bad", "getrennt"],
  "connected elsewhere": ["info", "über anderen Knoten"],
  connected: ["good", "verbunden"],
  revoked: ["warn", "gesperrt"],
  removed: ["plain", "entfernt"],
  online: ["good", "online"],
  offline: ["plain", "offline"],
};

export const lagemodulPath = (oid: string): string => `/register/${oid}`;

export function isAdmitted({ state }: RegisteredLagemodul): boolean {
  return state !== "revoked" && state !== "removed";
}

function certificateExpiresSoon({ certificate }: RegisteredLagemodul): boolean {
  return certificateExpiry(Date.parse(certificate.notAfter), Date.now()).expiring;
}

export function toneOf(lagemodul: RegisteredLagemodul): Tone {
  const [tone] = STATES[lagemodul.state];
  if (lagemodul.twinAddress !== undefined) return "bad";
  return tone !== "bad" && isAdmitted(lagemodul) && (lagemodul.narrow || certificateExpiresSoon(lagemodul))
    ? "warn"
    : tone;
}

export function byName(one: { name: string }, other: { name: string }): number {
  return one.name.localeCompare(other.name, "de");
}

export function StateBadge({ state }: { state: keyof typeof STATES }): VNode {
  return <Badge tone={STATES[state][0]}>{STATES[state][1]}</Badge>;
}

export function LagemodulBadges({ lagemodul }: { lagemodul: RegisteredLagemodul }): VNode {
  const { state, narrow, lastSeenAt, certificate, twinAddress, heldRecords } = lagemodul;
  const expired = Date.parse(certificate.notAfter) < Date.now();
  return (
    <span class="row">
      <StateBadge state={state} />
      {narrow && <Badge tone="warn">schmalbandig</Badge>}
      {twinAddress !== undefined && <Badge tone="bad">läuft doppelt</Badge>}
      {!!heldRecords && <Badge tone="warn">Änderungen gebremst</Badge>}
      {isAdmitted(lagemodul) && certificateExpiresSoon(lagemodul) && (
        <Badge tone="warn">{expired ? "Zertifikat abgelaufen" : "Zertifikat läuft ab"}</Badge>
      )}
      {state === "away" && lastSeenAt && (
        <span class="small">
          zuletzt <Time at={lastSeenAt} relative />
        </span>
      )}
    </span>
  );
}
