import type { ComponentChildren } from "preact";
import { Button, Card, Checkbox, Facts, Form, type PageResponse, type Page, type PageRequest } from "../pages/index.js";

export const CONFIRMED_FIELD = "bestaetigt";

/** The page that asks "are you sure?" before an action, and the action itself. */
export interface Confirmation {
  title: string;
  /** The rows that say whom or what the action concerns. */
  facts: [string, ComponentChildren][];
  consequences: ComponentChildren[];
  button: string;
  /** Where "Abbrechen" leads. */
  back: string;
  /** A sentence that the user must tick, for an action that can never be undone. */
  pledge?: string;
  /** Set this if the action takes nothing away from anyone. Its button is then not marked as dangerous. */
  harmless?: boolean;
  /** The hidden values that the confirmation posts. By default they are those of the form that led here. */
  values?: Record<string, string>;
  /** The address to which the confirmation is posted. By default it is that of the current request. */
  action?: string;
  act: () => Promise<PageResponse>;
}

export function confirmationPage(request: PageRequest, confirmation: Omit<Confirmation, "act">): Page {
  const { title, facts, consequences, button, back, pledge, harmless, action = request.path } = confirmation;
  const values = { ...(confirmation.values ?? Object.fromEntries(request.form)) };
  // With a pledge, its checkbox sends this field.
  if (!pledge) values[CONFIRMED_FIELD] = "ja";
  const body = (
    <Card>
      <Facts rows={facts} />
      <h2>Das folgt daraus</h2>
      <ul class="points">{consequences.map((each) => each && <li>{each}</li>)}</ul>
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
