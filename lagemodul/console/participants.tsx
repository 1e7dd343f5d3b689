import type { VNode } from "preact";
import type { LAGEMODUL_ROUTES } from "../../common/admin/api/lagemodul-routes.js";
import type { LocalParticipant, NewAccount } from "../../common/admin/api/lagemodul-schemas.js";
import { certificateName } from "../../common/protocol/pki/trust.js";
import { OidLabel } from "../../common/web/console/addresses.js";
import type { AdminConsole } from "../../common/web/console/admin-console.js";
import { CommandToCopy } from "../../common/web/console/command-to-copy.js";
import {
  ActionButton,
  Button,
  Card,
  Checkbox,
  EmptyState,
  Facts,
  Field,
  Form,
  FormErrors,
  formErrorText,
  Notice,
  PageError,
  Table,
  type Page,
  type PageRequest,
} from "../../common/web/pages/index.js";
import type { LagemodulConfig } from "../config.js";

const PARTICIPANTS = "/teilnehmer";

function NewParticipant({ request, roles }: { request: PageRequest; roles: string[] }): VNode {
  const sent = (name: string): { name: string; value: string } => ({ name, value: request.field(name) });
  return (
    <Card title="Neuer Teilnehmer">
      <Form action={PARTICIPANTS}>
        <div class="pair">
          <Field
            {...sent("system")}
            label="Name des Systems"
            hint="Etwa Stabssystem"
            required
            attributes={{ maxLength: 200 }}
          />
          <Field
            {...sent("konto")}
            label="Benutzername"
            hint="Ohne Leerzeichen und Doppelpunkt"
            required
            attributes={{ pattern: "[^\\s:]{1,100}", autocomplete: "off" }}
          />
          {roles.length > 0 && (
            <Field
              {...sent("rolle")}
              label="Rolle"
              options={[["", "darf alles"], ...roles.map((role): [string, string] => [role, role])]}
            />
          )}
        </div>
        <Checkbox
          name="gateway"
          label="Gateway"
          hint="Sendet und empfängt auch für jede OID unter der eigenen."
          checked={request.form.has("gateway")}
        />
        <div>
          <Button kind="primary">Teilnehmer anlegen</Button>
        </div>
      </Form>
    </Card>
  );
}

function accountPage(systemName: string, { oid, url, username, password }: NewAccount): Page {
  const request = [
    "ca",
    "request",
    "participant",
    "--role",
    "participant",
    "--oid",
    oid,
    "--name",
    certificateName(systemName),
  ];
  const body = (
    <>
      <Card title="Zugang">
        <Notice tone="info" title="Dieses Passwort wird nur jetzt angezeigt.">
          Tragen Sie es im System des Teilnehmers ein.
        </Notice>
        <Facts
          rows={Object.entries({ OID: oid, Adresse: url, Benutzername: username, Passwort: password }).map(
            ([name, value]) => [name, <code>{value}</code>],
          )}
        />
      </Card>
      <Card title="Es fehlt noch sein Zertifikat">
        <ol class="points">
          <li>
            Erzeugen Sie Schlüssel und Antrag auf dem Rechner des Teilnehmers.
            <CommandToCopy words={request} />
          </li>
          <li>
            Die CA signiert den Antrag. Legen Sie <code>participant.crt</code> dann neben den Schlüssel.
            <CommandToCopy words={["ca", "sign", "participant.csr", "--ca", "/media/ca"]} />
          </li>
        </ol>
        <a href={PARTICIPANTS}>Zu den Teilnehmern</a>
      </Card>
    </>
  );
  return { title: `${systemName} ist angelegt`, body, width: "narrow" };
}

export function addParticipantPages(
  pages: AdminConsole<typeof LAGEMODUL_ROUTES>,
  config: Pick<LagemodulConfig, "participants" | "roles">,
): void {
  const listPage = async (request: PageRequest, refusal?: string): Promise<Page> => {
    const { participants } = await pages.call(request, "participants");
    const mayChange = pages.allows(request, "addParticipant");
    const removal = ({ oid, systemName, foreign }: LocalParticipant): VNode | false =>
      foreign || config.participants.some((each) => each.oid === oid) ? (
        <span class="small muted">{foreign ? "gehört zu einem fremden UCRM" : "steht in der Konfiguration"}</span>
      ) : (
        mayChange && (
          <ActionButton action={`${PARTICIPANTS}/${oid}/entfernen`} kind="danger" label={`Entfernen: ${systemName}`}>
            Entfernen
          </ActionButton>
        )
      );
    const accountsOf = ({ accounts }: LocalParticipant): string =>
      accounts.map(({ username, role }) => (role ? `${username} (${role})` : username)).join(", ");
    const name = ({ oid, systemName, gateway }: LocalParticipant): VNode => (
      <span class="named">
        {systemName} {gateway && "(Gateway) "}
        <code class="oid">{oid}</code>
      </span>
    );
    const body = (
      <>
        <FormErrors errors={refusal ? { konto: refusal } : {}} />
        <Card flush>
          <Table<LocalParticipant>
            label="Teilnehmer"
            rows={participants}
            empty={
              <EmptyState title="Noch kein Teilnehmer.">Legen Sie für jedes angeschlossene System einen an.</EmptyState>
            }
            columns={[
              { title: "Teilnehmer", cell: name },
              { title: "Konten", cell: accountsOf },
              { title: "Wartend", number: true, cell: ({ waiting }) => waiting },
              { title: "Aktionen", untitled: true, cell: (each) => <div class="row end">{removal(each)}</div> },
            ]}
          />
        </Card>
        {mayChange && <NewParticipant request={request} roles={Object.keys(config.roles)} />}
      </>
    );
    const lead = "Die Systeme, die über dieses Lagemodul senden und empfangen.";
    return { title: "Teilnehmer", lead, body, width: "narrow", status: refusal ? 422 : 200 };
  };

  pages.page(PARTICIPANTS, "participants", (request) => listPage(request));

  pages.action(PARTICIPANTS, "addParticipant", (request) => {
    const systemName = request.field("system");
    const username = request.field("konto");
    const role = request.field("rolle") || undefined;
    const body = { systemName, username, role, gateway: request.form.has("gateway") || undefined };
    return pages.call(request, "addParticipant", { body }).then(
      (account) => accountPage(systemName, account),
      (error) => listPage(request, formErrorText(error)),
    );
  });

  pages.confirmedAction(`${PARTICIPANTS}/:oid/entfernen`, "removeParticipant", async (request) => {
    const found = (await pages.call(request, "participants")).participants.find(
      ({ oid }) => oid === request.param("oid"),
    );
    if (!found) throw new PageError(404, "Diesen Teilnehmer gibt es nicht mehr.", "Öffnen Sie die Liste neu.");
    const { oid, systemName, waiting } = found;
    return {
      title: "Teilnehmer entfernen?",
      button: "Jetzt entfernen",
      back: PARTICIPANTS,
      facts: [
        ["Teilnehmer", <OidLabel oid={oid} names={await pages.names()} />],
        ["Wartende Nachrichten", waiting],
      ],
      consequences: [
        "Seine Verbindungen enden sofort, und sein Konto gilt nicht mehr.",
        "Wartende Nachrichten werden nicht mehr zugestellt. Ihre Absender erhalten einen Fehlerstatus.",
      ],
      act: async () => {
        await pages.call(request, "removeParticipant", { params: { oid } });
        return { redirect: PARTICIPANTS, message: `${systemName} ist entfernt.` };
      },
    };
  });
}
