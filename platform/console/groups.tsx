import type { VNode } from "preact";
import { OidLabel } from "../../common/web/console/addresses.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import { LIMITS } from "../../common/base/limits.js";
import {
  ActionButton,
  Button,
  Card,
  Checkbox,
  EmptyState,
  FormErrors,
  formErrorText,
  Field,
  Form,
  paged,
  PageError,
  Table,
} from "../../common/web/pages/index.js";
import type { PageResponse, Page, PageRequest } from "../../common/web/pages/index.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { NodeConsole } from "./node-console.js";

type Draft = Pick<Group, "description" | "members">;

const GROUPS = "/gruppen";

const draftIn = (request: PageRequest): Draft => ({
  description: request.field("name"),
  members: request.form.getAll("mitglied"),
});

function GroupForm(props: { action: string; draft: Draft; before: string[]; names: OidNames; button: string }): VNode {
  const { action, draft, before, names, button } = props;
  const offered = new Set([...before, ...draft.members, ...names.all("participant").map(({ oid }) => oid)]);
  return (
    <Form action={action} values={{ bisher: before.join(" ") }}>
      <Field
        name="name"
        label="Name der Gruppe"
        value={draft.description}
        required
        attributes={{ maxLength: LIMITS.groupDescriptionCharacters }}
      />
      <fieldset>
        <legend>Mitglieder</legend>
        <div hidden>
          <Field name="filter" label="Liste eingrenzen" type="search" attributes={{ "data-narrows": "mitglieder" }} />
        </div>
        <div class="choices" id="mitglieder">
          {[...offered].map((oid) => (
            <Checkbox
              name="mitglied"
              value={oid}
              label={names.of(oid)}
              hint={oid}
              checked={draft.members.includes(oid)}
            />
          ))}
        </div>
      </fieldset>
      <div class="row">
        <Button kind="primary">{button}</Button>
        <span class="hint">Die Mitglieder erhalten darüber eine Systemmeldung.</span>
      </div>
    </Form>
  );
}

function GroupList({ groups, names, request }: { groups: Group[]; names: OidNames; request: PageRequest }): VNode {
  const name = {
    title: "Gruppe",
    cell: ({ id }: Group) => <OidLabel oid={id} names={names} href={`${GROUPS}/${id}`} />,
  };
  const size = { title: "Mitglieder", number: true, cell: ({ members }: Group) => members.length };
  const sorted = groups.toSorted((one, other) => one.description.localeCompare(other.description, "de"));
  const { rows, pager } = paged(
    sorted.filter(({ kind }) => kind === "dynamic"),
    request.query,
  );
  return (
    <div class="columns">
      <Card title="Statische Gruppen" flush>
        <Table<Group>
          label="Statische Gruppen"
          rows={sorted.filter(({ kind }) => kind === "static")}
          empty={
            <EmptyState title="Noch keine statische Gruppe.">
              Legen Sie feste Verteiler an, etwa für einen Bezirk.
            </EmptyState>
          }
          columns={[name, size]}
        />
      </Card>
      <Card title="Dynamische Gruppen" flush>
        <Table<Group>
          label="Dynamische Gruppen"
          rows={rows}
          empty={
            <EmptyState title="Zurzeit keine dynamische Gruppe.">
              Teilnehmer bilden sie selbst, etwa für eine Lage.
            </EmptyState>
          }
          columns={[name, { title: "Geführt von", cell: ({ owner }) => <OidLabel oid={owner} names={names} /> }, size]}
        />
        {pager}
      </Card>
    </div>
  );
}

export function addGroupPages(pages: NodeConsole): void {
  const groupOf = async (request: PageRequest): Promise<Group> => {
    const group = (await pages.call(request, "groups")).groups.find(({ id }) => id === request.param("id"));
    if (group) return group;
    throw new PageError(404, "Diese Gruppe gibt es nicht, oder nicht mehr.", "Wählen Sie eine aus der Liste.");
  };
  const formPage = async (request: PageRequest, group?: Group, errorText?: string): Promise<Page> => {
    const draft = errorText || !group ? draftIn(request) : group;
    const form = { action: request.path, draft, before: group?.members ?? [], names: await pages.names() };
    const body = (
      <>
        <FormErrors errors={errorText ? { name: errorText } : {}} />
        <Card>
          <GroupForm {...form} button={group ? "Speichern" : "Gruppe anlegen"} />
        </Card>
      </>
    );
    const actions = group && (
      <ActionButton action={`${GROUPS}/${group.id}/loeschen`} kind="danger">
        Gruppe löschen
      </ActionButton>
    );
    const title = group ? group.description : "Neue statische Gruppe";
    const lead = group && <code>{group.id}</code>;
    return { title, lead, actions, body, width: "narrow", status: errorText ? 422 : 200 };
  };
  const saved = ({ description }: Group): PageResponse => ({
    redirect: GROUPS,
    message: `Die Gruppe „${description}“ ist gespeichert.`,
  });

  pages.page(GROUPS, "groups", async (request) => {
    const [{ groups }, names] = await Promise.all([pages.call(request, "groups"), pages.names()]);
    const actions = pages.allows(request, "createGroup") && (
      <a class="button primary" href={`${GROUPS}/neu`}>
        Neue Gruppe
      </a>
    );
    const lead = "Eine Nachricht an eine Gruppe erreicht alle ihre Mitglieder.";
    return { title: "Gruppen", lead, actions, body: <GroupList groups={groups} names={names} request={request} /> };
  });

  pages.page(`${GROUPS}/neu`, "createGroup", (request) => formPage(request));
  pages.action(`${GROUPS}/neu`, "createGroup", (request) =>
    pages
      .call(request, "createGroup", { body: draftIn(request) })
      .then(saved, (error) => formPage(request, undefined, formErrorText(error))),
  );

  pages.page(`${GROUPS}/:id`, "groups", async (request) => {
    const [group, names] = await Promise.all([groupOf(request), pages.names()]);
    if (group.kind === "static" && pages.allows(request, "updateGroup")) return formPage(request, group);
    const body = (
      <Card flush>
        <Table<string>
          label="Mitglieder"
          rows={group.members}
          empty={<EmptyState title="Die Gruppe hat keine Mitglieder." />}
          columns={[
            { title: "Mitglied", cell: (oid) => <OidLabel oid={oid} names={names} /> },
            {
              title: "Rolle",
              cell: (oid) => (oid === group.owner ? "führt die Gruppe und kann sie ändern" : "Mitglied"),
            },
          ]}
        />
      </Card>
    );
    return { title: group.description, lead: <code>{group.id}</code>, body, width: "narrow" };
  });

  pages.action(`${GROUPS}/:id`, "updateGroup", async (request) => {
    const group = await groupOf(request);
    const draft = draftIn(request);
    const before = request.field("bisher").split(" ");
    // Only the ticks that this form changed are applied, so that a change which a colleague has made since it was
    // opened stays.
    const kept = group.members.filter((oid) => draft.members.includes(oid) || !before.includes(oid));
    const members = [...new Set([...kept, ...draft.members.filter((oid) => !before.includes(oid))])];
    return pages
      .call(request, "updateGroup", { params: { id: group.id }, body: { description: draft.description, members } })
      .then(saved, (error) => formPage(request, group, formErrorText(error)));
  });

  pages.confirmedAction(`${GROUPS}/:id/loeschen`, "deleteGroup", async (request) => {
    const [{ id, description, members }, names] = await Promise.all([groupOf(request), pages.names()]);
    return {
      title: "Gruppe löschen?",
      button: "Jetzt löschen",
      back: `${GROUPS}/${id}`,
      facts: [
        ["Gruppe", <OidLabel oid={id} names={names} />],
        ["Mitglieder", members.map((oid) => names.of(oid)).join("\n") || "keine"],
      ],
      consequences: [
        "Neue Nachrichten an diese Gruppe werden abgelehnt. Ihre Mitglieder erhalten eine Systemmeldung.",
        "Eine neue Gruppe gleichen Namens bekäme eine andere OID, die jeder Absender erst eintragen müsste.",
      ],
      act: async () => {
        await pages.call(request, "deleteGroup", { params: { id } });
        return { redirect: GROUPS, message: `Die Gruppe „${description}“ ist gelöscht.` };
      },
    };
  });
}
