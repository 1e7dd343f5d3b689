import type { VNode } from "preact";
import type { LddStatus } from "../../common/admin/api/ldd-schemas.js";
import { CommandToCopy } from "../../common/web/console/command-to-copy.js";
import {
  ActionButton,
  berlinTime,
  Card,
  TechnicalDetail,
  toPageError,
  Loading,
  Notice,
  Time,
  type PageError,
  type PageRequest,
} from "../../common/web/pages/index.js";
import { GapsNotice } from "./gaps.js";
import type { LddConsole } from "./ldd-console.js";

type Verification = LddStatus["lastVerification"];

const VERIFICATION = "/pruefung";
const CHECKPOINT = "/pruefpunkt";

export function VerificationNotice({ verification }: { verification: Verification }): VNode {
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
      <TechnicalDetail text={fault} />
    </Notice>
  );
}

export function addVerificationPage(pages: LddConsole): void {
  // Verifying a large archive takes longer than a browser waits, so it runs in the background and the page shows its
  // state.
  let run: { startedAt?: number; failure?: PageError; verification?: Verification } = {};

  pages.page(VERIFICATION, "verify", async (request) => {
    const { startedAt, failure, verification } = run;
    const last = pages.allows(request, "status")
      ? (await pages.call(request, "status")).lastVerification
      : verification;
    const body = (
      <>
        {failure && (
          <Notice tone="bad" title="Die Prüfung konnte nicht laufen.">
            {failure.remedy}
            <TechnicalDetail text={failure.detail} />
          </Notice>
        )}
        {startedAt ? (
          <Card>
            <Loading what={`Die Prüfung läuft seit ${berlinTime(startedAt, "HH:mm:ss")} Uhr`} />
          </Card>
        ) : (
          <>
            <VerificationNotice verification={last} />
            <GapsNotice gaps={last?.gaps} scope="Das ist der Stand dieser Prüfung, für das ganze Archiv." />
          </>
        )}
        <Card title="Das ganze Archiv prüfen">
          <p>
            Geprüft wird jeder Eintrag, seine Prüfsumme, die Signatur seines Absenders und die des LDD. Bei einem großen
            Archiv dauert das Minuten. Archiviert wird währenddessen weiter.
          </p>
          {!startedAt && (
            <ActionButton action={VERIFICATION} kind="primary">
              Jetzt prüfen
            </ActionButton>
          )}
        </Card>
      </>
    );
    return { title: "Prüfung", body, width: "narrow", live: true, refreshSeconds: startedAt ? 2 : 20 };
  });

  async function verifyInBackground(request: PageRequest): Promise<void> {
    run = { startedAt: Date.now() };
    try {
      const verdict = await pages.call(request, "verify");
      run = { verification: { ...verdict, endedAt: new Date().toISOString() } };
    } catch (error) {
      run = { failure: toPageError(error) };
    }
    pages.site.changed();
  }

  pages.action(VERIFICATION, "verify", (request) => {
    if (!run.startedAt) void verifyInBackground(request);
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
        <CommandToCopy words={["ldd", "verify", "--config", "ldd.json", "--checkpoint", "DATEI.json"]} />
        <ActionButton action={CHECKPOINT} kind="primary">
          Prüfpunkt herunterladen
        </ActionButton>
      </Card>
    ),
  }));

  pages.action(CHECKPOINT, "checkpoint", async (request) => ({
    filename: `ldd-pruefpunkt-${berlinTime(Date.now(), "yyyy-MM-dd-HHmmss")}.json`,
    type: "application/json",
    content: `${JSON.stringify(await pages.call(request, "checkpoint"), undefined, 2)}\n`,
  }));
}
