import { AddressField, addressIn, OidLabel } from "../../common/web/console/addresses.js";
import type { RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import { Button, Card, EmptyState, Form, LiveRegion, Table } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";
import { byName, isAdmitted, StateBadge } from "./state-badges.js";

const KEYS = "/schluessel";

export function addKeyPage(pages: NodeConsole): void {
  pages.page(KEYS, "rotateKeys", async (request) => {
    const names = await pages.names();
    const register = pages.allows(request, "register") ? await pages.call(request, "register") : undefined;
    const body = (
      <>
        <Card title="Schlüssel erneuern">
          <Form action={KEYS} class="filters search">
            <AddressField
              name="bereich"
              label="Lagemodule"
              none="Alle Lagemodule"
              choices={names.all("area", "lagemodul")}
            />
            <Button kind="primary">Schlüssel erneuern</Button>
          </Form>
        </Card>
        {register && (
          <LiveRegion id="schluessel">
            <Card title="Aktuelle Schlüssel" flush>
              <Table<RegisteredLagemodul>
                label="Aktuelle Schlüssel"
                rows={register.lagemodule.filter(isAdmitted).sort(byName)}
                empty={<EmptyState title="Noch kein Lagemodul.">Nehmen Sie im Register das erste auf.</EmptyState>}
                columns={[
                  { title: "Lagemodul", cell: ({ oid }) => <OidLabel oid={oid} names={names} /> },
                  { title: "Zustand", cell: ({ state }) => <StateBadge state={state} /> },
                  { title: "Kennung des Schlüssels", cell: ({ encryptionKeyId }) => <code>{encryptionKeyId}</code> },
                ]}
              />
            </Card>
          </LiveRegion>
        )}
      </>
    );
    const lead = "Die Lagemodule erneuern ihre Ende-zu-Ende-Schlüssel regelmäßig selbst. Hier ordnen Sie es sofort an.";
    return { title: "Schlüssel", lead, body, width: "narrow", live: "parts", refreshSeconds: 5 };
  });

  pages.confirmedAction(KEYS, "rotateKeys", async (request) => {
    const subtree = addressIn(request, "bereich");
    return {
      title: "Schlüssel erneuern?",
      button: "Jetzt erneuern",
      back: KEYS,
      harmless: true,
      facts: [["Betrifft", subtree ? <OidLabel oid={subtree} names={await pages.names()} /> : "Alle Lagemodule"]],
      consequences: [
        "Sie ersetzen ihre Schlüssel zum Signieren und Verschlüsseln, und damit alle symmetrischen Inhaltsschlüssel.",
        "Wartende Nachrichten bleiben lesbar. Ein getrenntes Lagemodul folgt bei seiner Rückkehr.",
        "Zertifikate bleiben gültig. Ist ein Zertifikatsschlüssel in fremde Hände geraten, sperren Sie im Register.",
      ],
      act: async () => {
        await pages.call(request, "rotateKeys", { body: { subtree } });
        return { redirect: KEYS, message: "Die Erneuerung ist angeordnet." };
      },
    };
  });
}
