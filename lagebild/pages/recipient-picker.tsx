import type { ComponentChildren, VNode } from "preact";
import { waitAtMost } from "../../common/base/time/wait.js";
import { Checkbox, Field, Notice } from "../../common/web/pages/index.js";
import { recipientsFor, type Recipient } from "../rules/recipients.js";
import type { PageDeps } from "./page-deps.js";

const REGISTER_WAIT_MS = 1500;

/**
 * Returns the possible recipients from the current register, or from the cached one if the Lagemodul is slow or away.
 */
export async function knownRecipients(
  { network, client }: Pick<PageDeps, "client" | "network">,
  appId: string,
): Promise<Recipient[]> {
  if (!network.outage)
    await waitAtMost(
      REGISTER_WAIT_MS,
      network.fetchDirectory().catch(() => undefined),
    );
  return network.directory ? recipientsFor(network.directory, client.oid, appId) : [];
}

export interface PickerProps {
  recipients: Recipient[];
  chosen: string[];
  /** Entries that stand above the chosen recipients, such as the archive. */
  children?: ComponentChildren;
}

/** The chosen recipients stay in view. All others are in a list that a search box narrows. */
export function RecipientPicker({ recipients, chosen, children }: PickerProps): VNode {
  const box = ({ oid, name, offline }: Recipient): VNode => (
    <Checkbox
      name="an"
      value={oid}
      label={name}
      checked={chosen.includes(oid)}
      hint={offline ? "zurzeit nicht erreichbar" : undefined}
    />
  );
  const unknown = chosen.filter((oid) => !recipients.some((each) => each.oid === oid));
  const others = recipients.filter(({ oid }) => !chosen.includes(oid));
  return (
    <fieldset id="an" class="stack">
      <legend class="unseen">Empfänger</legend>
      {recipients.length === 0 && (
        <Notice tone="warn" title="Es sind keine Empfänger bekannt.">
          Die Liste kommt vom Lagemodul. Laden Sie die Seite neu, sobald es verbunden ist.
        </Notice>
      )}
      {recipients.length > 0 && unknown.length > 0 && (
        <Notice tone="warn" title="Nicht im Verzeichnis:">
          {unknown.join(", ")}. Dorthin lässt sich nichts senden; wählen Sie Ersatz.
        </Notice>
      )}
      {(children ?? chosen.length > 0) && (
        <div>
          {children}
          {recipients.filter(({ oid }) => chosen.includes(oid)).map(box)}
        </div>
      )}
      {others.length > 0 && (
        <>
          <div hidden>
            <Field
              name="empfaengersuche"
              type="search"
              label={chosen.length > 0 ? "Weitere Empfänger suchen" : "Empfänger suchen"}
              attributes={{ "data-narrows": "weitere", autocomplete: "off" }}
            />
          </div>
          <div id="weitere" class="choices">
            {others.map(box)}
          </div>
        </>
      )}
    </fieldset>
  );
}
