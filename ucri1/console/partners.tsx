import type { VNode } from "preact";
import {
  Badge,
  Card,
  counted,
  Empty,
  PageError,
  Table,
  Tabs,
  type Site,
  type Visit,
} from "../../common/pages/index.js";
import type { Partner } from "../config.js";
import type { CatalogueKind } from "../dto/objects.js";
import type { Exchange } from "../exchange/exchange.js";
import { nameOf } from "../partners.js";
import type { Permission } from "./permissions.js";

export const SECTIONS = {
  classifications: { path: "stichworte", label: "Stichworte" },
  resourceTypes: { path: "einsatzmitteltypen", label: "Einsatzmitteltypen" },
  blacklist: { path: "sperrliste", label: "Sperrliste" },
};
type Section = keyof typeof SECTIONS;

export function pathOf(oid: string, section: Section): string {
  return `/partner/${oid}/${SECTIONS[section].path}`;
}

export function partnerIn(visit: Visit, { partners }: Exchange): Partner {
  const partner = partners.listed.find(({ oid }) => oid === visit.param("oid"));
  if (partner) return partner;
  throw new PageError(404, "Diesen Partner gibt es nicht.", "Wählen Sie einen unter „Partner“.");
}

export function PartnerTabs({ partner, current }: { partner: Partner; current: Section }): VNode {
  const items = (Object.keys(SECTIONS) as Section[]).map((section) => ({
    href: pathOf(partner.oid, section),
    label: SECTIONS[section].label,
    current: section === current,
  }));
  return <Tabs label={nameOf(partner)} items={items} />;
}

export function addPartnersPage(site: Site<Permission>, { partners, settings }: Exchange): void {
  const mapped = (partner: Partner, kind: CatalogueKind): VNode => {
    const mappings = settings.mappings(partner.oid, kind);
    const missing = mappings.filter(({ own }) => own === null).length;
    return (
      <>
        <a href={pathOf(partner.oid, kind)}>{counted(mappings.length - missing, "Zuordnung", "Zuordnungen")}</a>{" "}
        {missing > 0 && <Badge tone="warn">{missing} nicht zugeordnet</Badge>}
      </>
    );
  };
  const barred = ({ oid }: Partner): VNode => (
    <a href={pathOf(oid, "blacklist")}>{counted(settings.blacklist(oid).length, "Sperre", "Sperren")}</a>
  );

  site.page("/partner", "partners.read", () => ({
    title: "Partner",
    lead: "Was von einem Partner kommt, wird zugeordnet. Was zu ihm geht, passiert seine Sperrliste.",
    body: (
      <Card flush>
        <Table
          label="Partner"
          rows={partners.listed}
          columns={[
            { title: "Name", cell: nameOf },
            { title: "Kennung", cell: ({ id }) => id },
            { title: "Spricht", cell: ({ speaks }) => (speaks === "ucri1" ? "UCRI 1.0" : "UCRI2") },
            { title: SECTIONS.classifications.label, cell: (partner) => mapped(partner, "classifications") },
            { title: SECTIONS.resourceTypes.label, cell: (partner) => mapped(partner, "resourceTypes") },
            { title: SECTIONS.blacklist.label, cell: barred },
          ]}
          empty={
            <Empty title="Kein Partner ist eingetragen.">
              Der Betrieb trägt sie in der Konfiguration unter „partners“ ein.
            </Empty>
          }
        />
      </Card>
    ),
  }));
}
