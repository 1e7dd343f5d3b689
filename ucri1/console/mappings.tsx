import { messageOf } from "../../common/errors/error.js";
import {
  Action,
  Badge,
  Button,
  Card,
  Empty,
  Faults,
  Field,
  Form,
  paged,
  PageError,
  Table,
  Time,
} from "../../common/pages/index.js";
import type { Column, Page, Site, Visit } from "../../common/pages/index.js";
import { CATALOGUES, type CatalogueKind } from "../dto/objects.js";
import type { Catalogues } from "../exchange/catalogues.js";
import type { Exchange } from "../exchange/exchange.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { nameOf } from "../partners.js";
import { folded, OWN_SYSTEM, type Mapping } from "../state/settings.js";
import { partnerIn, PartnerTabs, pathOf, SECTIONS } from "./partners.js";
import type { Permission } from "./permissions.js";

const MAX_CHARACTERS = 100;
const WORDS = {
  classifications: { theirs: "Stichwort des Partners", own: "Eigenes Stichwort" },
  resourceTypes: { theirs: "Typ des Partners", own: "Eigener Typ" },
};

function faultsOf(visit: Visit, kind: CatalogueKind): Record<string, string> {
  const faults: Record<string, string> = {};
  for (const name of ["theirs", "own"] as const) {
    const value = visit.field(name);
    if (!value || value.length > MAX_CHARACTERS || /\p{Cc}/u.test(value))
      faults[name] = `${WORDS[kind][name]}: Geben Sie ein Kürzel mit 1 bis ${MAX_CHARACTERS} Zeichen an.`;
    else if (name === "own" && kind === "classifications" && value.includes(","))
      faults[name] = `${WORDS[kind][name]}: Ein Komma trennt Stichworte. Geben Sie nur eines an.`;
  }
  return faults;
}

function mappingPage(
  visit: Visit<Permission>,
  exchange: Exchange,
  kind: CatalogueKind,
  faults: Record<string, string> = {},
): Page {
  const { settings } = exchange;
  const partner = partnerIn(visit, exchange);
  const path = pathOf(partner.oid, kind);
  const words = WORDS[kind];
  const editing = visit.may("mappings.change");
  const theirs = settings.catalogue(partner.oid, kind);
  const own = settings.catalogue(OWN_SYSTEM, kind);
  const [theirMeanings, ownMeanings] = [theirs, own].map(
    (catalogue) => new Map(catalogue?.entries.map((entry) => [folded(entry.abbreviation), entry.description])),
  );
  const stored = settings.mappings(partner.oid, kind);
  const known = new Set(stored.map((each) => folded(each.theirs)));
  const others = (theirs?.entries ?? []).filter(({ abbreviation }) => !known.has(folded(abbreviation)));
  const all: Mapping[] = [
    ...stored.toSorted((a, b) => Number(a.own !== null) - Number(b.own !== null)),
    ...others.map(({ abbreviation }) => ({ theirs: abbreviation, own: null })),
  ];
  const { rows, pager } = paged(all, visit.query);
  const arrived = (row: Mapping): boolean => row.own === null && known.has(folded(row.theirs));
  const given = (name: string): string => visit.field(name) || (visit.query.get(name) ?? "");

  const columns: Column<Mapping>[] = [
    { title: words.theirs, cell: (row) => row.theirs },
    { title: "Bedeutung dort", cell: (row) => theirMeanings?.get(folded(row.theirs)) },
    {
      title: words.own,
      cell: (row) =>
        row.own ?? (
          <Badge tone={arrived(row) ? "warn" : "plain"}>
            {arrived(row) ? "empfangen, nicht zugeordnet" : "nicht zugeordnet"}
          </Badge>
        ),
    },
    { title: "Bedeutung hier", cell: (row) => row.own && ownMeanings?.get(folded(row.own)) },
  ];
  const changing: Column<Mapping> = {
    title: "Bearbeiten",
    untitled: true,
    cell: (row) => (
      <div class="row">
        <a href={visit.linkWith({ theirs: row.theirs, own: row.own ?? "" }, path)}>
          {row.own === null ? "Zuordnen" : "Ändern"}
          <span class="unseen">: {row.theirs}</span>
        </a>
        {known.has(folded(row.theirs)) && (
          <Action action={`${path}/entfernen`} values={{ theirs: row.theirs }} label={`Entfernen: ${row.theirs}`}>
            Entfernen
          </Action>
        )}
      </div>
    ),
  };

  const body = (
    <>
      <Faults faults={faults} />
      {editing && (
        <Card title="Zuordnen">
          <Form action={path}>
            <div class="fields">
              {(["theirs", "own"] as const).map((name) => (
                <Field
                  name={name}
                  label={words[name]}
                  value={given(name)}
                  fault={faults[name]}
                  required
                  suggestions={(name === "own" ? own : theirs)?.entries.map(({ abbreviation }) => abbreviation)}
                  attributes={{
                    maxLength: MAX_CHARACTERS,
                    autocomplete: "off",
                    autofocus: name === "own" && visit.query.has("theirs"),
                  }}
                />
              ))}
            </div>
            <div class="row">
              <Button kind="primary">Zuordnung speichern</Button>
            </div>
          </Form>
        </Card>
      )}
      <Card
        title="Zuordnungen"
        flush
        actions={
          <>
            <span class="small muted">
              Katalog des Partners: {theirs ? <Time at={theirs.at} /> : "noch nicht abgerufen"}
            </span>
            {editing && <Action action={`${path}/abrufen`}>Kataloge abrufen</Action>}
          </>
        }
      >
        <Table
          label="Zuordnungen"
          columns={editing ? [...columns, changing] : columns}
          rows={rows}
          empty={
            <Empty title="Noch nichts zugeordnet.">
              Rufen Sie die Kataloge ab, oder tragen Sie oben ein Kürzel ein.
            </Empty>
          }
        />
        {pager}
      </Card>
    </>
  );
  return {
    title: `${SECTIONS[kind].label} von ${nameOf(partner)}`,
    lead: "Was nicht zugeordnet ist, erreicht das Einsatzleitsystem unverändert und mit einem Hinweis.",
    actions: <PartnerTabs partner={partner} current={kind} />,
    status: Object.keys(faults).length > 0 ? 422 : 200,
    body,
  };
}

export function addMappingPages(site: Site<Permission>, exchange: Exchange, catalogues: Catalogues): void {
  const { store, settings } = exchange;
  for (const kind of CATALOGUES) {
    const route = pathOf(":oid", kind);
    const change = async (visit: Visit<Permission>, own: string | undefined): Promise<string> => {
      const { oid } = partnerIn(visit, exchange);
      const theirs = visit.field("theirs");
      const event = { action: own ? "setMapping" : "removeMapping", object: oid, content: { kind, theirs, own } };
      await visit.audited(event, async () => {
        if (await store.write(() => settings.setMapping(oid, kind, theirs, own))) return;
        throw new PageError(
          422,
          `Mehr als ${BRIDGE_LIMITS.mappingsPerPartner} Einträge sind nicht möglich.`,
          "Entfernen Sie zuerst andere.",
        );
      });
      return pathOf(oid, kind);
    };

    site.page(route, "partners.read", (visit) => mappingPage(visit, exchange, kind));
    site.action(route, "mappings.change", async (visit) => {
      const faults = faultsOf(visit, kind);
      if (Object.keys(faults).length > 0) return mappingPage(visit, exchange, kind, faults);
      const redirect = await change(visit, visit.field("own"));
      return { redirect, message: `Aus ${visit.field("theirs")} wird ab jetzt ${visit.field("own")}.` };
    });
    site.action(`${route}/entfernen`, "mappings.change", async (visit) => ({
      redirect: await change(visit, undefined),
      message: "Der Eintrag ist entfernt.",
    }));
    site.action(`${route}/abrufen`, "mappings.change", async (visit) => {
      const partner = partnerIn(visit, exchange);
      const results = await Promise.allSettled([
        catalogues.ofPartner(partner, kind, { fresh: true }),
        catalogues.ofSystem(partner, kind),
      ]);
      const failed = results.findIndex(({ status }) => status === "rejected");
      if (failed < 0) return { redirect: pathOf(partner.oid, kind), message: "Beide Kataloge sind abgerufen." };
      throw new PageError(
        503,
        `Der Katalog ${failed === 0 ? "des Partners" : "des eigenen Einsatzleitsystems"} ist nicht abrufbar.`,
        "Versuchen Sie es später erneut. Kürzel können Sie auch von Hand eintragen.",
        messageOf((results[failed] as PromiseRejectedResult).reason),
      );
    });
  }
}
