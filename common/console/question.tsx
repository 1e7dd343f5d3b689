import type { ComponentChildren } from "preact";
import { Button, Card, Check, Facts, Form, type Answer, type Page, type Visit } from "../pages/index.js";

export const CONFIRMED = "bestaetigt";

export interface Question {
  title: string;
  /** Whom or what it concerns. */
  facts: [string, ComponentChildren][];
  follows: ComponentChildren[];
  button: string;
  /** Where "Abbrechen" leads. */
  back: string;
  /** For what can never be undone: a sentence that must be ticked. */
  pledge?: string;
  /** It takes nothing away from anyone. */
  harmless?: boolean;
  /** Travels on in place of the form that was sent. */
  values?: Record<string, string>;
  /** Where the answer goes, if not to the same address. */
  action?: string;
  act: () => Promise<Answer>;
}

export function questionPage(visit: Visit, question: Omit<Question, "act">): Page {
  const { title, facts, follows, button, back, pledge, harmless, action = visit.path } = question;
  const values = { ...(question.values ?? Object.fromEntries(visit.form)), ...(!pledge && { [CONFIRMED]: "ja" }) };
  const body = (
    <Card>
      <Facts rows={facts} />
      <h2>Das folgt daraus</h2>
      <ul class="points">{follows.map((each) => each && <li>{each}</li>)}</ul>
      <Form action={action} values={values}>
        {pledge && <Check name={CONFIRMED} label={pledge} required />}
        <div class="row">
          <Button kind={harmless ? "primary" : "danger"}>{button}</Button>
          <a class="button" href={back}>
            Abbrechen
          </a>
        </div>
      </Form>
    </Card>
  );
  return { title, lead: "Noch ist nichts geändert.", body, width: "narrow" };
}
