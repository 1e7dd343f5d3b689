import type { ComponentChildren } from "preact";
import { Button, Card, Checkbox, Facts, Form, type PageResponse, type Page, type PageRequest } from "../pages/index.js";

export const CONFIRMED_FIELD = "bestaetigt";

export interface Confirmation {
  title: string;
  /** Whom or what it concerns. */
  facts: [string, ComponentChildren][];
  consequences: ComponentChildren[];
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
  act: () => Promise<PageResponse>;
}

export function confirmationPage(request: PageRequest, question: Omit<Confirmation, "act">): Page {
  const { title, facts, consequences: follows, button, back, pledge, harmless, action = request.path } = question;
  const values = {
    ...(question.values ?? Object.fromEntries(request.form)),
    ...(!pledge && { [CONFIRMED_FIELD]: "ja" }),
  };
  const body = (
    <Card>
      <Facts rows={facts} />
      <h2>Das folgt daraus</h2>
      <ul class="points">{follows.map((each) => each && <li>{each}</li>)}</ul>
      <Form action={action} values={values}>
        {pledge && <Checkbox name={CONFIRMED_FIELD} label={pledge} required />}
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
