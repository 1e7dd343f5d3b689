import { AddressField, addressIn, Named } from "../../common/console/addresses.js";
import type { RegisteredLagemodul } from "../../common/management/platform-api.js";
import { Button, Card, Empty, Form, Live, Table } from "../../common/pages/index.js";
import type { NodeConsole } from "./console.js";
import { byName, isAdmitted, State } from "./standing.js";

const KEYS = "/schluessel";

export function addKeyPage(pages: NodeConsole): void {
  pages.page(KEYS, "rotateKeys", async (visit) => {
    const names = await pages.names();
    const register = pages.allows(visit, "register") ? await pages.call(visit, "register") : undefined;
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
          <Live id="schluessel">
            <Card title="Aktuelle Schlüssel" flush>
              <Table<RegisteredLagemodul>
                label="Aktuelle Schlüssel"
                rows={register.lagemodule.filter(isAdmitted).sort(byName)}
                empty={<Empty title="Noch kein Lagemodul.">Nehmen Sie im Register das erste auf.</Empty>}
                columns={[
                  { title: "Lagemodul", cell: ({ oid }) => <Named oid={oid} names={names} /> },
                  { title: "Zustand", cell: ({ state }) => <State state={state} /> },
                  { title: "Kennung des Schlüssels", cell: ({ encryptionKeyId }) => <code>{encryptionKeyId}</code> },
                ]}
              />
            </Card>
          </Live>
        )}
      </>
    );
    const lead = "Die Lagemodule erneuern ihre Ende-zu-Ende-Schlüssel regelmäßig selbst. Hier ordnen Sie es sofort an.";
    return { title: "Schlüssel", lead, body, width: "narrow", live: "parts", refreshSeconds: 5 };
  });

  pages.asking(KEYS, "rotateKeys", async (visit) => {
    const subtree = addressIn(visit, "bereich");
    return {
      title: "Schlüssel erneuern?",
      button: "Jetzt erneuern",
      back: KEYS,
      harmless: true,
      facts: [["Betrifft", subtree ? <Named oid={subtree} names={await pages.names()} /> : "Alle Lagemodule"]],
      follows: [
        "Sie ersetzen ihre Schlüssel zum Signieren und Verschlüsseln, und damit alle symmetrischen Inhaltsschlüssel.",
        "Wartende Nachrichten bleiben lesbar. Ein getrenntes Lagemodul folgt bei seiner Rückkehr.",
        "Zertifikate bleiben gültig. Ist ein Zertifikatsschlüssel in fremde Hände geraten, sperren Sie im Register.",
      ],
      act: async () => {
        await pages.call(visit, "rotateKeys", { body: { subtree } });
        return { redirect: KEYS, message: "Die Erneuerung ist angeordnet." };
      },
    };
  });
}
