import type { LddStatus } from "../../common/admin/api/ldd-schemas.js";
import { LagemodulAwayNotice } from "../../common/web/console/lagemodul-state.js";
import {
  formatAge,
  Badge,
  Card,
  TechnicalDetail,
  Facts,
  StatTiles,
  formatNumber,
  Notice,
  Time,
  type Tone,
} from "../../common/web/pages/index.js";
import { GapsNotice } from "./gaps.js";
import type { LddConsole } from "./ldd-console.js";
import { VerificationNotice } from "./verification.js";

const ROLES: Record<LddStatus["role"], [Tone, name: string, meaning: string]> = {
  leading: ["good", "führend", "Dieser LDD nimmt die Nachrichten an."],
  following: ["info", "Reserve", "Dieser LDD kopiert das Archiv des führenden."],
  "taking-over": ["warn", "übernimmt", "Dieser LDD löst gerade den führenden ab."],
  succeeded: ["good", "führend", "Dieser LDD hat übernommen und nimmt die Nachrichten an."],
  superseded: ["bad", "abgelöst", "Ein anderer LDD hat übernommen. Starten Sie diesen mit „follow“ als Reserve."],
};

export function addOverview(pages: LddConsole): void {
  pages.page("/", "status", async (request) => {
    const status = await pages.call(request, "status");
    const { entries, signedEntries, lastEntryAt, storageFault, lastVerification } = status;
    const [tone, role, meaning] = ROLES[status.role];
    const body = (
      <>
        {storageFault && (
          <Notice tone="bad" title="Das Archiv kann nicht schreiben.">
            Nachrichten warten im Lagemodul. Prüfen Sie die Platte.
            <TechnicalDetail text={storageFault} />
          </Notice>
        )}
        <LagemodulAwayNotice names={await pages.names()} />
        <GapsNotice gaps={status.gaps} scope="Gezählt sind die Lagen mit einer Meldung in den letzten sieben Tagen." />
        <VerificationNotice verification={lastVerification} />
        <StatTiles
          items={[
            { label: "Rolle", value: role, tone },
            { label: "Einträge", value: formatNumber(entries) },
            { label: "Noch nicht signiert", value: formatNumber(entries - signedEntries) },
            { label: "Letzter Eintrag", value: lastEntryAt ? formatAge(lastEntryAt) : "noch keiner" },
          ]}
        />
        <Card title="Dienst">
          <Facts
            rows={[
              ["Aufgabe", meaning],
              ["Speicher", storageFault ? <Badge tone="bad">gestört</Badge> : <Badge tone="good">schreibt</Badge>],
              [
                "Letzter Eintrag",
                lastEntryAt ? <Time at={lastEntryAt} seconds /> : "Archiviert wird, was Teilnehmer an den LDD senden.",
              ],
              ["OID", <code>{status.oid}</code>],
              ["Version", status.version],
            ]}
          />
        </Card>
      </>
    );
    return { title: "Übersicht", body, live: true, refreshSeconds: 5, width: "narrow" };
  });
}
