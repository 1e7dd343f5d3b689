/** The pages about one Lagemodul: its entry in the register, and what it answers when this node asks it. */
import type { ComponentChildren, VNode } from "preact";
import { OidLabel } from "../../common/web/console/addresses.js";
import { LagemodulState } from "../../common/web/console/lagemodul-state.js";
import { LogTable } from "../../common/web/console/log-table.js";
import { settingIn, SettingRows } from "../../common/web/console/settings-page.js";
import { VidalError } from "../../common/base/errors.js";
import type { RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import {
  ActionButton,
  berlinTime,
  Card,
  TechnicalDetail,
  EmptyState,
  Facts,
  PageError,
  Table,
  Tabs,
  Time,
} from "../../common/web/pages/index.js";
import type { Page, PageRequest } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { RevocationButtons } from "./revocation.js";
import { lagemodulPath, LagemodulBadges, StateBadge, type ListedParticipant } from "./state-badges.js";

const SECTIONS = [
  ["", "Eintrag", "register"],
  ["/zustand", "Zustand", "lagemodulStatus"],
  ["/einstellungen", "Einstellungen", "lagemodulSettings"],
  ["/log", "Log", "lagemodulLog"],
] as const;

function remarksOn({ gateway, foreign, downtime }: ListedParticipant): string {
  const pause =
    downtime &&
    downtime.until > Date.now() &&
    `Wartung ${berlinTime(downtime.from)} bis ${berlinTime(downtime.until)}: ${downtime.reason}`;
  return [gateway && "Gateway", foreign && "hinter fremdem UCRM", pause].filter(Boolean).join("; ");
}

function EntryFacts({ lagemodul }: { lagemodul: RegisteredLagemodul }): VNode {
  const { operator, certificate, lastSeenAt } = lagemodul;
  return (
    <Facts
      rows={[
        ["Zustand", <LagemodulBadges lagemodul={lagemodul} />],
        ["Betreiber", operator.operatorName],
        ["Technik", Object.values(operator.techSupport).join(" · ")],
        ["Version", lagemodul.version],
        ["Zuletzt an diesem Knoten", lastSeenAt && <Time at={lastSeenAt} />],
        ["Wartend an diesem Knoten", lagemodul.queueDepth],
        ["Zertifikat", `${berlinTime(certificate.issuedAt)} bis ${berlinTime(certificate.notAfter)}`],
        ["Aktueller Schlüssel", <code>{lagemodul.encryptionKeyId}</code>],
      ]}
    />
  );
}

/**
 * Shows that the Lagemodul did not answer. For these pages that is an ordinary state, and no reason for an error page.
 */
function noAnswerCard(error: unknown): VNode {
  if (!(error instanceof VidalError)) throw error;
  return (
    <Card>
      <EmptyState title="Das Lagemodul gibt diesem Knoten keine Auskunft.">
        Versuchen Sie es am anderen Knoten, oder rufen Sie den Betreiber an.
        <TechnicalDetail text={error.message} />
      </EmptyState>
    </Card>
  );
}

export function addLagemodulPages(pages: NodeConsole): void {
  const frame = async (request: PageRequest, content: (oid: string) => Promise<ComponentChildren>): Promise<Page> => {
    const known = (await pages.names()).find(request.param("oid"));
    if (known?.kind !== "lagemodul")
      throw new PageError(404, "Dieses Lagemodul gibt es nicht.", "Wählen Sie eines aus dem Register.");
    const items = SECTIONS.filter(([, , id]) => pages.allows(request, id)).map(([ending, label]) => {
      const href = lagemodulPath(known.oid) + ending;
      return { href, label, current: href === request.path };
    });
    const actions = items.length > 1 && <Tabs label="Lagemodul" items={items} />;
    return { title: known.name, lead: <code>{known.oid}</code>, actions, body: await content(known.oid) };
  };

  pages.page("/register/:oid", "register", (request) =>
    frame(request, async (oid) => {
      const [{ lagemodule }, names] = await Promise.all([pages.call(request, "register"), pages.names()]);
      const lagemodul = lagemodule.find((each) => each.oid === oid)!;
      const actions = (
        <>
          {pages.allows(request, "testConnection") && lagemodul.state === "connected" && (
            <ActionButton action="/verbindungstest" values={{ lagemodul: oid }}>
              Verbindung testen
            </ActionButton>
          )}
          <RevocationButtons pages={pages} oid={oid} name={lagemodul.name} state={lagemodul.state} />
        </>
      );
      const exclusion = (member: ListedParticipant): VNode => (
        <div class="row end">
          <RevocationButtons pages={pages} oid={member.oid} name={names.of(member.oid)} state={member.status} />
        </div>
      );
      return (
        <>
          <Card title="Eintrag im Register" actions={actions}>
            <EntryFacts lagemodul={lagemodul} />
          </Card>
          <Card title="Teilnehmer" flush>
            <Table<ListedParticipant>
              label="Teilnehmer"
              rows={lagemodul.participants}
              empty={<EmptyState title="Noch kein Teilnehmer.">Der Betreiber legt sie am Lagemodul an.</EmptyState>}
              columns={[
                { title: "Teilnehmer", cell: (member) => <OidLabel oid={member.oid} names={names} /> },
                { title: "Zustand", cell: ({ status }) => <StateBadge state={status} /> },
                {
                  title: "Anwendungen",
                  cell: ({ supportedApps }) => supportedApps?.map(({ appId }) => appId).join(", ") ?? "alle",
                },
                { title: "Hinweise", untitled: true, cell: remarksOn },
                { title: "Aktionen", untitled: true, cell: exclusion },
              ]}
            />
          </Card>
        </>
      );
    }),
  );

  // These pages do not refresh themselves. Each view sends an order, and the Lagemodul limits and audits its orders.
  pages.page("/register/:oid/zustand", "lagemodulStatus", (request) =>
    frame(request, (oid) =>
      pages.call(request, "lagemodulStatus", { params: { oid } }).then(
        async (status) => (
          <>
            <LagemodulState status={status} names={await pages.names()} />
            <p class="muted">
              Auskunft von <Time at={status.time} seconds />. Version {status.version}, gestartet{" "}
              <Time at={status.startedAt} />.
            </p>
          </>
        ),
        noAnswerCard,
      ),
    ),
  );

  pages.page("/register/:oid/log", "lagemodulLog", (request) =>
    frame(request, (oid) =>
      pages.call(request, "lagemodulLog", { params: { oid }, query: { lines: 200 } }).then(
        ({ lines }) => (
          <Card title="Die letzten 200 Zeilen, ohne Fehlertexte" flush>
            <LogTable lines={lines} />
          </Card>
        ),
        noAnswerCard,
      ),
    ),
  );

  pages.page("/register/:oid/einstellungen", "lagemodulSettings", (request) =>
    frame(request, (oid) => {
      const action = pages.allows(request, "changeLagemodulSettings") ? request.path : undefined;
      return pages.call(request, "lagemodulSettings", { params: { oid } }).then(
        ({ settings }) => (
          <>
            <p>Die Plattform kann Werte nur zur vorsichtigen Seite ändern. Was der Betreiber gesetzt hat, bleibt.</p>
            <Card flush>
              <SettingRows settings={settings} action={({ setBy }) => (setBy === "operator" ? undefined : action)} />
            </Card>
          </>
        ),
        noAnswerCard,
      );
    }),
  );

  pages.action("/register/:oid/einstellungen", "changeLagemodulSettings", async (request) => {
    const { body, message } = settingIn(request);
    await pages.call(request, "changeLagemodulSettings", { params: { oid: request.param("oid") }, body });
    return { redirect: request.path, message };
  });
}
