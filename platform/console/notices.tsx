import { AddressField, addressIn, OidLabel } from "../../common/web/console/addresses.js";
import { Button, Card, Field, Form } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";

const NOTICE = "/systemmeldung";

export function addNoticePage(pages: NodeConsole): void {
  pages.page(NOTICE, "sendNotice", async (request) => {
    const groups = pages.allows(request, "groups") ? (["group"] as const) : [];
    const choices = (await pages.names()).all("area", "lagemodul", "participant", ...groups);
    const body = (
      <Card>
        <Form action={NOTICE}>
          <AddressField name="an" label="Empfänger" none="Alle Teilnehmer" choices={choices} other="oder OID" />
          <Field name="betreff" label="Betreff" required attributes={{ maxLength: 200 }} />
          <Field
            name="text"
            label="Text"
            type="textarea"
            required
            attributes={{ maxLength: 2000 }}
            hint="Bis 2.000 Zeichen. Die Knoten können ihn lesen: bitte nichts Vertrauliches."
          />
          <div>
            <Button kind="primary">Weiter zur Vorschau</Button>
          </div>
        </Form>
      </Card>
    );
    const lead = "Eine Mitteilung der Plattform an ihre Teilnehmer, etwa zu einer Wartung.";
    return { title: "Systemmeldung", lead, body, width: "narrow" };
  });

  pages.confirmedAction(NOTICE, "sendNotice", async (request) => {
    const to = addressIn(request, "an");
    const subject = request.field("betreff");
    const text = request.field("text");
    return {
      title: "Systemmeldung senden?",
      button: "Jetzt senden",
      back: NOTICE,
      harmless: true,
      facts: [
        ["Empfänger", to ? <OidLabel oid={to} names={await pages.names()} /> : "Alle Teilnehmer"],
        ["Betreff", subject],
        ["Text", text],
      ],
      consequences: [
        "Die Meldung geht sofort hinaus und lässt sich nicht zurückholen.",
        "Ein getrenntes Lagemodul erhält sie, wenn es innerhalb eines Tages zurückkehrt.",
      ],
      act: async () => {
        await pages.call(request, "sendNotice", { body: { to, subject, text } });
        return { redirect: NOTICE, message: `Die Systemmeldung „${subject}“ ist gesendet.` };
      },
    };
  });
}
