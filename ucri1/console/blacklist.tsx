/** The console's page on which an operator chooses the fields that one partner is not sent. */
import type { Store } from "../../common/base/storage/store.js";
import {
  Button,
  Card,
  Checkbox,
  Field,
  Form,
  formatCount,
  PageError,
  type Website,
} from "../../common/web/pages/index.js";
import { BLACKLIST_GROUPS } from "../conversion/blacklist.js";
import { FIELD_TABLE, type FieldScope } from "../conversion/field-table.js";
import { normalisedKey } from "../dto/values.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { partnerName, type Partners } from "../partners.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import { partnerIn, partnerPagePath, PartnerTabs } from "./partners.js";
import type { BridgePermission } from "./permissions.js";

const SCOPES: Record<FieldScope, string> = {
  patient: "Patient",
  informer: "Mitteiler",
  incident: "Einsatz",
  resource: "Einsatzmittel",
};

const GROUPS = [
  { title: "Ganze Bereiche", fields: Object.entries(BLACKLIST_GROUPS).map(([key, label]) => ({ key, label })) },
  ...Object.entries(SCOPES).map(([scope, title]) => ({
    title,
    fields: FIELD_TABLE.filter((row) => row.scope === scope),
  })),
];
const KEYS_WITH_CHECKBOX = new Set(GROUPS.flatMap(({ fields }) => fields.map(({ key }) => normalisedKey(key))));

interface BlacklistPageDeps {
  store: Store;
  settings: BridgeSettingsStore;
  partners: Partners;
}

export function addBlacklistPage(
  site: Website<BridgePermission>,
  { store, settings, partners }: BlacklistPageDeps,
): void {
  const route = partnerPagePath(":oid", "blacklist");

  site.page(route, "partners.read", (request) => {
    const partner = partnerIn(request, partners);
    const blacklist = settings.blacklist(partner.oid);
    const barred = new Set(blacklist.map(normalisedKey));
    const disabled = !request.may("blacklist.change");
    const body = (
      <Form action={partnerPagePath(partner.oid, "blacklist")}>
        {GROUPS.map(({ title, fields }, index) => {
          const count = fields.filter(({ key }) => barred.has(normalisedKey(key))).length;
          return (
            <Card>
              <details open={index === 0 || count > 0}>
                <summary>
                  {title}{" "}
                  <span class="muted">
                    ({count} von {fields.length} gesperrt)
                  </span>
                </summary>
                <div class="fields" role="group" aria-label={title}>
                  {fields.map(({ key, label }) => (
                    <Checkbox
                      name="field"
                      value={key}
                      label={label}
                      hint={key.split(/(?=[A-Z][a-z])/).flatMap((word) => [word, <wbr />])}
                      checked={barred.has(normalisedKey(key))}
                      disabled={disabled}
                    />
                  ))}
                </div>
              </details>
            </Card>
          );
        })}
        <Card>
          <Field
            name="others"
            type="textarea"
            label="Weitere Felder"
            hint="Je Zeile der Schlüssel eines Feldes, das oben fehlt. Freitext wird nicht durchsucht."
            value={blacklist.filter((key) => !KEYS_WITH_CHECKBOX.has(normalisedKey(key))).join("\n")}
            attributes={{ disabled, rows: 3 }}
          />
        </Card>
        {!disabled && (
          <div class="row">
            <Button kind="primary">Sperrliste speichern</Button>
          </div>
        )}
      </Form>
    );
    return {
      title: `Sperrliste für ${partnerName(partner)}`,
      lead: "Angehakte Felder erhält dieser Partner nicht. Eine Übergabe 112–116117 scheitert, wenn ein Pflichtfeld gesperrt ist.",
      actions: <PartnerTabs partner={partner} current="blacklist" />,
      body,
    };
  });

  site.action(route, "blacklist.change", async (request) => {
    const { oid } = partnerIn(request, partners);
    const given = [...request.form.getAll("field"), ...request.field("others").split(/[\n,;]/)].map((key) =>
      key.trim(),
    );
    const fields = [...new Map(given.filter(normalisedKey).map((key) => [normalisedKey(key), key])).values()];
    const { blacklistEntries, idCharacters } = BRIDGE_LIMITS;
    if (fields.length > blacklistEntries || fields.some((key) => key.length > idCharacters)) {
      const remedy = `Gehen Sie zurück, und nennen Sie höchstens ${blacklistEntries} Felder mit je ${idCharacters} Zeichen.`;
      throw new PageError(422, "Die Sperrliste ist zu lang.", remedy);
    }
    const content = { before: settings.blacklist(oid), after: fields };
    await request.audited({ action: "setBlacklist", object: oid, content }, () =>
      store.write((tx) => settings.setBlacklist(tx, oid, fields)),
    );
    return {
      redirect: partnerPagePath(oid, "blacklist"),
      message: `Die Sperrliste ist gespeichert: ${formatCount(fields.length, "Sperre", "Sperren")}.`,
    };
  });
}
