/** The console's pages on which an operator maps a partner's keywords and resource types to the system's own. */
import { errorMessage } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import {
  ActionButton,
  Badge,
  Button,
  Card,
  EmptyState,
  Field,
  Form,
  FormErrors,
  paged,
  PageError,
  Table,
  Time,
  type Column,
  type Page,
  type PageRequest,
  type Website,
} from "../../common/web/pages/index.js";
import type { Partner } from "../config.js";
import { CATALOGUE_KINDS, type CatalogueEntry, type CatalogueKind } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { partnerName, type Partners } from "../partners.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import { mappingKey, OWN_SYSTEM, type BridgeSettingsStore, type Mapping } from "../storage/settings.js";
import { PARTNER_SECTIONS, partnerIn, partnerPagePath, PartnerTabs } from "./partners.js";
import type { BridgePermission } from "./permissions.js";

const MAX_CHARACTERS = 100;
const WORDS = {
  classifications: { theirs: "Stichwort des Partners", own: "Eigenes Stichwort" },
  resourceTypes: { theirs: "Typ des Partners", own: "Eigener Typ" },
};

interface MappingPagesDeps {
  store: Store;
  settings: BridgeSettingsStore;
  partners: Partners;
  catalogues: CatalogueRelay;
}

function formErrorsOf(request: PageRequest, kind: CatalogueKind): Record<string, string> {
  const faults: Record<string, string> = {};
  for (const name of ["theirs", "own"] as const) {
    const value = request.field(name);
    if (!value || value.length > MAX_CHARACTERS || /\p{Cc}/u.test(value))
      faults[name] = `${WORDS[kind][name]}: Geben Sie ein Kürzel mit 1 bis ${MAX_CHARACTERS} Zeichen an.`;
    else if (name === "own" && kind === "classifications" && value.includes(","))
      faults[name] = `${WORDS[kind][name]}: Ein Komma trennt Stichworte. Geben Sie nur eines an.`;
  }
  return faults;
}

function mappingPage(
  request: PageRequest<BridgePermission>,
  settings: BridgeSettingsStore,
  partner: Partner,
  kind: CatalogueKind,
  faults: Record<string, string> = {},
): Page {
  const path = partnerPagePath(partner.oid, kind);
  const words = WORDS[kind];
  const editing = request.may("mappings.change");
  const theirs = settings.catalogue(partner.oid, kind);
  const own = settings.catalogue(OWN_SYSTEM, kind);
  const meaningsIn = (entries: CatalogueEntry[] = []): Map<string, CatalogueEntry["description"]> =>
    new Map(entries.map((entry) => [mappingKey(entry.abbreviation), entry.description]));
  const theirMeanings = meaningsIn(theirs?.entries);
  const ownMeanings = meaningsIn(own?.entries);
  const stored = settings.mappings(partner.oid, kind);
  const known = new Set(stored.map((each) => mappingKey(each.theirs)));
  const others = (theirs?.entries ?? []).filter(({ abbreviation }) => !known.has(mappingKey(abbreviation)));
  const all: Mapping[] = [
    ...stored.toSorted((a, b) => Number(a.own !== null) - Number(b.own !== null)),
    ...others.map(({ abbreviation }) => ({ theirs: abbreviation, own: null })),
  ];
  const { rows, pager } = paged(all, request.query);
  const arrivedUnmapped = (row: Mapping): boolean => row.own === null && known.has(mappingKey(row.theirs));
  const given = (name: string): string => request.field(name) || (request.query.get(name) ?? "");

  const columns: Column<Mapping>[] = [
    { title: words.theirs, cell: (row) => row.theirs },
    { title: "Bedeutung dort", cell: (row) => theirMeanings.get(mappingKey(row.theirs)) },
    {
      title: words.own,
      cell: (row) =>
        row.own ?? (
          <Badge tone={arrivedUnmapped(row) ? "warn" : "plain"}>
            {arrivedUnmapped(row) ? "empfangen, nicht zugeordnet" : "nicht zugeordnet"}
          </Badge>
        ),
    },
    { title: "Bedeutung hier", cell: (row) => row.own && ownMeanings.get(mappingKey(row.own)) },
  ];
  const editColumn: Column<Mapping> = {
    title: "Bearbeiten",
    untitled: true,
    cell: (row) => (
      <div class="row">
        <a href={request.linkWith({ theirs: row.theirs, own: row.own ?? "" }, path)}>
          {row.own === null ? "Zuordnen" : "Ändern"}
          <span class="unseen">: {row.theirs}</span>
        </a>
        {known.has(mappingKey(row.theirs)) && (
          <ActionButton action={`${path}/entfernen`} values={{ theirs: row.theirs }} label={`Entfernen: ${row.theirs}`}>
            Entfernen
          </ActionButton>
        )}
      </div>
    ),
  };

  const body = (
    <>
      <FormErrors errors={faults} />
      {editing && (
        <Card title="Zuordnen">
          <Form action={path}>
            <div class="fields">
              {(["theirs", "own"] as const).map((name) => (
                <Field
                  name={name}
                  label={words[name]}
                  value={given(name)}
                  error={faults[name]}
                  required
                  suggestions={(name === "own" ? own : theirs)?.entries.map(({ abbreviation }) => abbreviation)}
                  attributes={{
                    maxLength: MAX_CHARACTERS,
                    autocomplete: "off",
                    autofocus: name === "own" && request.query.has("theirs"),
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
            {editing && <ActionButton action={`${path}/abrufen`}>Kataloge abrufen</ActionButton>}
          </>
        }
      >
        <Table
          label="Zuordnungen"
          columns={editing ? [...columns, editColumn] : columns}
          rows={rows}
          empty={
            <EmptyState title="Noch nichts zugeordnet.">
              Rufen Sie die Kataloge ab, oder tragen Sie oben ein Kürzel ein.
            </EmptyState>
          }
        />
        {pager}
      </Card>
    </>
  );
  return {
    title: `${PARTNER_SECTIONS[kind].label} von ${partnerName(partner)}`,
    lead: "Was nicht zugeordnet ist, erreicht das Einsatzleitsystem unverändert und mit einem Hinweis.",
    actions: <PartnerTabs partner={partner} current={kind} />,
    status: Object.keys(faults).length > 0 ? 422 : 200,
    body,
  };
}

export function addMappingPages(site: Website<BridgePermission>, deps: MappingPagesDeps): void {
  const { store, settings, partners, catalogues } = deps;
  for (const kind of CATALOGUE_KINDS) {
    const route = partnerPagePath(":oid", kind);
    const change = async (request: PageRequest<BridgePermission>, own: string | undefined): Promise<string> => {
      const { oid } = partnerIn(request, partners);
      const theirs = request.field("theirs");
      const event = { action: own ? "setMapping" : "removeMapping", object: oid, content: { kind, theirs, own } };
      await request.audited(event, async () => {
        const hadRoom = await store.write((tx) => settings.setMapping(tx, oid, kind, theirs, own));
        if (hadRoom) return;
        throw new PageError(
          422,
          `Mehr als ${BRIDGE_LIMITS.mappingsPerPartner} Einträge sind nicht möglich.`,
          "Entfernen Sie zuerst andere.",
        );
      });
      return partnerPagePath(oid, kind);
    };

    site.page(route, "partners.read", (request) => mappingPage(request, settings, partnerIn(request, partners), kind));
    site.action(route, "mappings.change", async (request) => {
      const faults = formErrorsOf(request, kind);
      if (Object.keys(faults).length > 0)
        return mappingPage(request, settings, partnerIn(request, partners), kind, faults);
      const redirect = await change(request, request.field("own"));
      return { redirect, message: `Aus ${request.field("theirs")} wird ab jetzt ${request.field("own")}.` };
    });
    site.action(`${route}/entfernen`, "mappings.change", async (request) => ({
      redirect: await change(request, undefined),
      message: "Der Eintrag ist entfernt.",
    }));
    site.action(`${route}/abrufen`, "mappings.change", async (request) => {
      const partner = partnerIn(request, partners);
      const results = await Promise.allSettled([
        catalogues.ofPartner(partner, kind, { fresh: true }),
        catalogues.ofSystem(partner, kind),
      ]);
      const failed = results.findIndex(({ status }) => status === "rejected");
      if (failed < 0)
        return { redirect: partnerPagePath(partner.oid, kind), message: "Beide Kataloge sind abgerufen." };
      throw new PageError(
        503,
        `Der Katalog ${failed === 0 ? "des Partners" : "des eigenen Einsatzleitsystems"} ist nicht abrufbar.`,
        "Versuchen Sie es später erneut. Kürzel können Sie auch von Hand eintragen.",
        errorMessage((results[failed] as PromiseRejectedResult).reason),
      );
    });
  }
}
