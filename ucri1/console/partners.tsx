/** The console's list of partners, and the paths and tabs of each partner's pages. */
import type { VNode } from "preact";
import {
  Badge,
  Card,
  EmptyState,
  formatCount,
  PageError,
  Table,
  Tabs,
  type PageRequest,
  type Website,
} from "../../common/web/pages/index.js";
import type { Partner } from "../config.js";
import type { CatalogueKind } from "../dto/objects.js";
import { partnerName, type Partners } from "../partners.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import type { BridgePermission } from "./permissions.js";

export const PARTNER_SECTIONS = {
  classifications: { path: "stichworte", label: "Stichworte" },
  resourceTypes: { path: "einsatzmitteltypen", label: "Einsatzmitteltypen" },
  blacklist: { path: "sperrliste", label: "Sperrliste" },
};
type PartnerSection = keyof typeof PARTNER_SECTIONS;

export function partnerPagePath(oid: string, section: PartnerSection): string {
  return `/partner/${oid}/${PARTNER_SECTIONS[section].path}`;
}

export function partnerIn(request: PageRequest, partners: Partners): Partner {
  const partner = partners.listed.find(({ oid }) => oid === request.param("oid"));
  if (partner) return partner;
  throw new PageError(404, "Diesen Partner gibt es nicht.", "Wählen Sie einen unter „Partner“.");
}

export function PartnerTabs({ partner, current }: { partner: Partner; current: PartnerSection }): VNode {
  const items = (Object.keys(PARTNER_SECTIONS) as PartnerSection[]).map((section) => ({
    href: partnerPagePath(partner.oid, section),
    label: PARTNER_SECTIONS[section].label,
    current: section === current,
  }));
  return <Tabs label={partnerName(partner)} items={items} />;
}

export function addPartnersPage(
  site: Website<BridgePermission>,
  partners: Partners,
  settings: BridgeSettingsStore,
): void {
  const mapped = (partner: Partner, kind: CatalogueKind): VNode => {
    const mappings = settings.mappings(partner.oid, kind);
    const missing = mappings.filter(({ own }) => own === null).length;
    return (
      <>
        <a href={partnerPagePath(partner.oid, kind)}>
          {formatCount(mappings.length - missing, "Zuordnung", "Zuordnungen")}
        </a>{" "}
        {missing > 0 && <Badge tone="warn">{missing} nicht zugeordnet</Badge>}
      </>
    );
  };
  const barred = ({ oid }: Partner): VNode => (
    <a href={partnerPagePath(oid, "blacklist")}>{formatCount(settings.blacklist(oid).length, "Sperre", "Sperren")}</a>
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
            { title: "Name", cell: partnerName },
            { title: "Kennung", cell: ({ id }) => id },
            { title: "Spricht", cell: ({ speaks }) => (speaks === "ucri1" ? "UCRI 1.0" : "UCRI2") },
            { title: PARTNER_SECTIONS.classifications.label, cell: (partner) => mapped(partner, "classifications") },
            { title: PARTNER_SECTIONS.resourceTypes.label, cell: (partner) => mapped(partner, "resourceTypes") },
            { title: PARTNER_SECTIONS.blacklist.label, cell: barred },
          ]}
          empty={
            <EmptyState title="Kein Partner ist eingetragen.">
              Der Betrieb trägt sie in der Konfiguration unter „partners“ ein.
            </EmptyState>
          }
        />
      </Card>
    ),
  }));
}
