import type { VNode } from "preact";
import { OidLabel } from "../../common/web/console/addresses.js";
import type { RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import {
  berlinTime,
  Button,
  Card,
  formatCount,
  EmptyState,
  Field,
  Form,
  LiveRegion,
  paged,
  Table,
} from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { byName, lagemodulPath, LagemodulBadges, StateBadge } from "./state-badges.js";

const MEMBERS_SHOWN = 5;

function matches({ oid, name, operator, participants }: RegisteredLagemodul, wanted: string): boolean {
  const words = [oid, name, operator.operatorName, ...participants.flatMap((each) => [each.oid, each.systemName])];
  return words.some((word) => word.toLowerCase().includes(wanted.toLowerCase()));
}

function Members({ participants }: RegisteredLagemodul): VNode {
  return (
    <ul class="bare">
      {participants.slice(0, MEMBERS_SHOWN).map(({ systemName, status }) => (
        <li>
          <StateBadge state={status} /> {systemName}
        </li>
      ))}
      {participants.length > MEMBERS_SHOWN && <li>und {participants.length - MEMBERS_SHOWN} weitere</li>}
    </ul>
  );
}

export function addRegisterPage(pages: NodeConsole): void {
  pages.page("/register", "register", async (request) => {
    const [{ lagemodule }, names] = await Promise.all([pages.call(request, "register"), pages.names()]);
    const wanted = request.query.get("suche")?.trim() ?? "";
    const { rows, pager } = paged(lagemodule.filter((each) => matches(each, wanted)).sort(byName), request.query);
    const body = (
      <>
        <Card>
          <form class="filters search">
            <Field name="suche" label="Name oder OID" type="search" value={wanted} />
            <Button>Suchen</Button>
          </form>
        </Card>
        <LiveRegion id="register">
          <Card flush>
            <Table<RegisteredLagemodul>
              label="Lagemodule"
              rows={rows}
              empty={
                <EmptyState title="Kein Lagemodul gefunden.">Suchen Sie anders, oder nehmen Sie eines auf.</EmptyState>
              }
              columns={[
                {
                  title: "Lagemodul",
                  cell: ({ oid }) => <OidLabel oid={oid} names={names} href={lagemodulPath(oid)} />,
                },
                { title: "Zustand", cell: (lagemodul) => <LagemodulBadges lagemodul={lagemodul} /> },
                { title: "Teilnehmer", cell: (lagemodul) => <Members {...lagemodul} /> },
                { title: "Version", cell: ({ version }) => version ?? "–" },
                { title: "Zertifikat bis", cell: ({ certificate }) => berlinTime(certificate.notAfter, "dd.MM.yyyy") },
                { title: "Wartend", number: true, cell: ({ queueDepth }) => queueDepth },
              ]}
            />
            {pager}
          </Card>
        </LiveRegion>
        {pages.allows(request, "revoke") && (
          <Card title="Knoten oder Administrator sperren">
            <Form action="/register/sperren" class="filters search">
              <Field name="oid" label="OID aus dem Zertifikat" required attributes={{ maxLength: 200 }} />
              <Button>Weiter</Button>
            </Form>
          </Card>
        )}
      </>
    );
    const members = lagemodule.flatMap(({ participants }) => participants).length;
    const actions = (
      <a class="button primary" href="/register/aufnahme">
        Lagemodul aufnehmen
      </a>
    );
    const lead = `${formatCount(lagemodule.length, "Lagemodul", "Lagemodule")}, ${members} Teilnehmer`;
    return { title: "Register", lead, actions, body, live: "parts", refreshSeconds: 10 };
  });
}
