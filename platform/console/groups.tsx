import type { VNode } from "preact";
import { Named } from "../../common/console/addresses.js";
import type { Names } from "../../common/console/names.js";
import { LIMITS } from "../../common/limits/limits.js";
import {
  Action,
  Button,
  Card,
  Check,
  Empty,
  Faults,
  faultText,
  Field,
  Form,
  paged,
  PageError,
  Table,
} from "../../common/pages/index.js";
import type { Answer, Page, Visit } from "../../common/pages/index.js";
import type { Group } from "../../common/records/group.js";
import type { NodeConsole } from "./console.js";

type Draft = Pick<Group, "description" | "members">;

const GROUPS = "/gruppen";

const draftIn = (visit: Visit): Draft => ({ description: visit.field("name"), members: visit.form.getAll("mitglied") });

function GroupForm(props: { action: string; draft: Draft; before: string[]; names: Names; button: string }): VNode {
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
            <Check name="mitglied" value={oid} label={names.of(oid)} hint={oid} checked={draft.members.includes(oid)} />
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

function GroupList({ groups, names, visit }: { groups: Group[]; names: Names; visit: Visit }): VNode {
  const name = {
    title: "Gruppe",
    cell: ({ id }: Group) => <Named oid={id} names={names} href={`${GROUPS}/${id}`} />,
  };
  const size = { title: "Mitglieder", number: true, cell: ({ members }: Group) => members.length };
  const sorted = groups.toSorted((one, other) => one.description.localeCompare(other.description, "de"));
  const { rows, pager } = paged(
    sorted.filter(({ kind }) => kind === "dynamic"),
    visit.query,
  );
  return (
    <div class="columns">
      <Card title="Statische Gruppen" flush>
        <Table<Group>
          label="Statische Gruppen"
          rows={sorted.filter(({ kind }) => kind === "static")}
          empty={
            <Empty title="Noch keine statische Gruppe.">Legen Sie feste Verteiler an, etwa für einen Bezirk.</Empty>
          }
          columns={[name, size]}
        />
      </Card>
      <Card title="Dynamische Gruppen" flush>
        <Table<Group>
          label="Dynamische Gruppen"
          rows={rows}
          empty={
            <Empty title="Zurzeit keine dynamische Gruppe.">Teilnehmer bilden sie selbst, etwa für eine Lage.</Empty>
          }
          columns={[name, { title: "Geführt von", cell: ({ owner }) => <Named oid={owner} names={names} /> }, size]}
        />
        {pager}
      </Card>
    </div>
  );
}

export function addGroupPages(pages: NodeConsole): void {
  const groupOf = async (visit: Visit): Promise<Group> => {
    const group = (await pages.call(visit, "groups")).groups.find(({ id }) => id === visit.param("id"));
    if (group) return group;
    throw new PageError(404, "Diese Gruppe gibt es nicht, oder nicht mehr.", "Wählen Sie eine aus der Liste.");
  };
  const formPage = async (visit: Visit, group?: Group, fault?: string): Promise<Page> => {
    const draft = fault || !group ? draftIn(visit) : group;
    const form = { action: visit.path, draft, before: group?.members ?? [], names: await pages.names() };
    const body = (
      <>
        <Faults faults={fault ? { name: fault } : {}} />
        <Card>
          <GroupForm {...form} button={group ? "Speichern" : "Gruppe anlegen"} />
        </Card>
      </>
    );
    const actions = group && (
      <Action action={`${GROUPS}/${group.id}/loeschen`} kind="danger">
        Gruppe löschen
      </Action>
    );
    const [title, lead] = group ? [group.description, <code>{group.id}</code>] : ["Neue statische Gruppe"];
    return { title, lead, actions, body, width: "narrow", status: fault ? 422 : 200 };
  };
  const saved = ({ description }: Group): Answer => ({
    redirect: GROUPS,
    message: `Die Gruppe „${description}“ ist gespeichert.`,
  });

  pages.page(GROUPS, "groups", async (visit) => {
    const [{ groups }, names] = await Promise.all([pages.call(visit, "groups"), pages.names()]);
    const actions = pages.allows(visit, "createGroup") && (
      <a class="button primary" href={`${GROUPS}/neu`}>
        Neue Gruppe
      </a>
    );
    const lead = "Eine Nachricht an eine Gruppe erreicht alle ihre Mitglieder.";
    return { title: "Gruppen", lead, actions, body: <GroupList groups={groups} names={names} visit={visit} /> };
  });

  pages.page(`${GROUPS}/neu`, "createGroup", (visit) => formPage(visit));
  pages.action(`${GROUPS}/neu`, "createGroup", (visit) =>
    pages
      .call(visit, "createGroup", { body: draftIn(visit) })
      .then(saved, (error) => formPage(visit, undefined, faultText(error))),
  );

  pages.page(`${GROUPS}/:id`, "groups", async (visit) => {
    const [group, names] = await Promise.all([groupOf(visit), pages.names()]);
    if (group.kind === "static" && pages.allows(visit, "updateGroup")) return formPage(visit, group);
    const body = (
      <Card flush>
        <Table<string>
          label="Mitglieder"
          rows={group.members}
          empty={<Empty title="Die Gruppe hat keine Mitglieder." />}
          columns={[
            { title: "Mitglied", cell: (oid) => <Named oid={oid} names={names} /> },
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

  pages.action(`${GROUPS}/:id`, "updateGroup", async (visit) => {
    const group = await groupOf(visit);
    const draft = draftIn(visit);
    const before = visit.field("bisher").split(" ");
    // Only what this form changed counts, so that a colleague's change since it was opened stays.
    const kept = group.members.filter((oid) => draft.members.includes(oid) || !before.includes(oid));
    const members = [...new Set([...kept, ...draft.members.filter((oid) => !before.includes(oid))])];
    return pages
      .call(visit, "updateGroup", { params: { id: group.id }, body: { description: draft.description, members } })
      .then(saved, (error) => formPage(visit, group, faultText(error)));
  });

  pages.asking(`${GROUPS}/:id/loeschen`, "deleteGroup", async (visit) => {
    const [{ id, description, members }, names] = await Promise.all([groupOf(visit), pages.names()]);
    return {
      title: "Gruppe löschen?",
      button: "Jetzt löschen",
      back: `${GROUPS}/${id}`,
      facts: [
        ["Gruppe", <Named oid={id} names={names} />],
        ["Mitglieder", members.map((oid) => names.of(oid)).join("\n") || "keine"],
      ],
      follows: [
        "Neue Nachrichten an diese Gruppe werden abgelehnt. Ihre Mitglieder erhalten eine Systemmeldung.",
        "Eine neue Gruppe gleichen Namens bekäme eine andere OID, die jeder Absender erst eintragen müsste.",
      ],
      act: async () => {
        await pages.call(visit, "deleteGroup", { params: { id } });
        return { redirect: GROUPS, message: `Die Gruppe „${description}“ ist gelöscht.` };
      },
    };
  });
}
