import type { VNode } from "preact";
import type { LddStatus } from "../../common/management/ldd-api.js";
import { Command } from "../../common/console/command.js";
import {
  Action,
  berlinTime,
  Card,
  Detail,
  inGerman,
  Loading,
  Notice,
  Time,
  type PageError,
} from "../../common/pages/index.js";
import type { LddConsole } from "./console.js";

type Verification = LddStatus["lastVerification"];

const VERIFICATION = "/pruefung";
const CHECKPOINT = "/pruefpunkt";

export function Verdict({ verification }: { verification: Verification }): VNode {
  if (!verification)
    return (
      <Notice tone="info" title="Noch ist keine Prüfung abgeschlossen.">
        Der LDD prüft bei jedem Start von selbst.
      </Notice>
    );
  const { intact, fault, endedAt } = verification;
  return (
    <Notice
      tone={intact ? "good" : "bad"}
      title={intact ? "Das Archiv ist unversehrt." : "Das Archiv ist NICHT unversehrt."}
    >
      Geprüft am <Time at={endedAt} seconds /> Uhr.
      {!intact && " Sichern Sie den Datenordner unverändert als Beweis, und verständigen Sie die IT-Sicherheit."}
      <Detail text={fault} />
    </Notice>
  );
}

export function addVerificationPage(pages: LddConsole): void {
  // A large archive takes longer than a browser waits, so the page shows how the run stands.
  let run: { startedAt?: number; failure?: PageError; verification?: Verification } = {};

  pages.page(VERIFICATION, "verify", async (visit) => {
    const { startedAt, failure, verification } = run;
    const last = pages.allows(visit, "status") ? (await pages.call(visit, "status")).lastVerification : verification;
    const body = (
      <>
        {failure && (
          <Notice tone="bad" title="Die Prüfung konnte nicht laufen.">
            {failure.remedy}
            <Detail text={failure.detail} />
          </Notice>
        )}
        {startedAt ? (
          <Card>
            <Loading what={`Die Prüfung läuft seit ${berlinTime(startedAt, "HH:mm:ss")} Uhr`} />
          </Card>
        ) : (
          <Verdict verification={last} />
        )}
        <Card title="Das ganze Archiv prüfen">
          <p>
            Geprüft wird jeder Eintrag, seine Prüfsumme, die Signatur seines Absenders und die des LDD. Bei einem großen
            Archiv dauert das Minuten. Archiviert wird währenddessen weiter.
          </p>
          {!startedAt && (
            <Action action={VERIFICATION} kind="primary">
              Jetzt prüfen
            </Action>
          )}
        </Card>
      </>
    );
    return { title: "Prüfung", body, width: "narrow", live: true, refreshSeconds: startedAt ? 2 : 20 };
  });

  pages.action(VERIFICATION, "verify", (visit) => {
    if (!run.startedAt) {
      run = { startedAt: Date.now() };
      void pages
        .call(visit, "verify")
        .then(
          (verdict) => (run = { verification: { ...verdict, endedAt: new Date().toISOString() } }),
          (error) => (run = { failure: inGerman(error) }),
        )
        .then(() => pages.site.changed());
    }
    return { redirect: VERIFICATION };
  });

  pages.page(CHECKPOINT, "checkpoint", () => ({
    title: "Prüfpunkt",
    lead: "Der signierte Stand des Archivs: nur Prüfsummen, kein Inhalt.",
    width: "narrow",
    body: (
      <Card>
        <p>
          Bewahren Sie ihn fern vom LDD auf. Mit ihm lässt sich später beweisen, dass nichts entfernt oder verändert
          wurde:
        </p>
        <Command words={["ldd", "verify", "--config", "ldd.json", "--checkpoint", "DATEI.json"]} />
        <Action action={CHECKPOINT} kind="primary">
          Prüfpunkt herunterladen
        </Action>
      </Card>
    ),
  }));

  pages.action(CHECKPOINT, "checkpoint", async (visit) => ({
    filename: `ldd-pruefpunkt-${berlinTime(Date.now(), "yyyy-MM-dd-HHmmss")}.json`,
    type: "application/json",
    content: `${JSON.stringify(await pages.call(visit, "checkpoint"), undefined, 2)}\n`,
  }));
}
