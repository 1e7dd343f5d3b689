import { AddressField, addressIn, Named } from "../../common/console/addresses.js";
import { Button, Card, Field, Form } from "../../common/pages/index.js";
import type { NodeConsole } from "./console.js";

const NOTICE = "/systemmeldung";

export function addNoticePage(pages: NodeConsole): void {
  pages.page(NOTICE, "sendNotice", async (visit) => {
    const groups = pages.allows(visit, "groups") ? (["group"] as const) : [];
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

  pages.asking(NOTICE, "sendNotice", async (visit) => {
    const to = addressIn(visit, "an");
    const subject = visit.field("betreff");
    const text = visit.field("text");
    return {
      title: "Systemmeldung senden?",
      button: "Jetzt senden",
      back: NOTICE,
      harmless: true,
      facts: [
        ["Empfänger", to ? <Named oid={to} names={await pages.names()} /> : "Alle Teilnehmer"],
        ["Betreff", subject],
        ["Text", text],
      ],
      follows: [
        "Die Meldung geht sofort hinaus und lässt sich nicht zurückholen.",
        "Ein getrenntes Lagemodul erhält sie, wenn es innerhalb eines Tages zurückkehrt.",
      ],
      act: async () => {
        await pages.call(visit, "sendNotice", { body: { to, subject, text } });
        return { redirect: NOTICE, message: `Die Systemmeldung „${subject}“ ist gesendet.` };
      },
    };
  });
}
