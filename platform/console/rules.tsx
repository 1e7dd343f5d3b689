import type { ComponentChildren, VNode } from "preact";
import { AddressField, addressIn, OidLabel } from "../../common/web/console/addresses.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import {
  ActionButton,
  Badge,
  Button,
  Card,
  EmptyState,
  Field,
  Form,
  PageError,
  Table,
} from "../../common/web/pages/index.js";
import type { Column, PageRequest } from "../../common/web/pages/index.js";
import type { Rule } from "../../common/protocol/records/rules.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { NodeConsole } from "./node-console.js";

const RULES = "/regeln";

/** Each form carries this digest of the rules, since a rule's number is valid only for the list that the user saw. */
const digestOfRules = (rules: Rule[]): string => digestOf(JSON.stringify(rules));

function ruleColumns(names: OidNames): Column<Rule>[] {
  const subtree = (oid: string | undefined): ComponentChildren => (oid ? <OidLabel oid={oid} names={names} /> : "alle");
  return [
    {
      title: "Wirkung",
      cell: ({ effect }) =>
        effect === "allow" ? <Badge tone="good">erlaubt</Badge> : <Badge tone="bad">verboten</Badge>,
    },
    { title: "Absender", cell: ({ from }) => subtree(from) },
    { title: "Empfänger", cell: ({ to }) => subtree(to) },
    { title: "Anwendung", cell: ({ appId }) => (appId ? <code>{appId}</code> : "alle") },
  ];
}

function NewRule({ rules, names }: { rules: Rule[]; names: OidNames }): VNode {
  const choices = names.all("area", "lagemodul", "participant");
  const places = rules.map((_, i): [string, string] => [String(i + 1), `vor Regel ${i + 1}`]);
  return (
    <Card title="Neue Regel">
      <Form action={`${RULES}/neu`} values={{ stand: digestOfRules(rules) }}>
        <AddressField name="von" label="Absender" none="alle" choices={choices} other="oder OID der Absender" />
        <AddressField name="an" label="Empfänger" none="alle" choices={choices} other="oder OID der Empfänger" />
        <div class="pair">
          <Field
            name="wirkung"
            label="Wirkung"
            options={[
              ["deny", "verbieten"],
              ["allow", "erlauben"],
            ]}
          />
          <Field
            name="anwendung"
            label="Anwendung"
            hint="Etwa vidal_adhoc. Leer für alle."
            attributes={{ pattern: "[A-Za-z0-9][A-Za-z0-9_.\\-]{0,99}" }}
          />
          <Field name="nummer" label="Stelle" options={[[String(rules.length + 1), "am Ende"], ...places]} />
        </div>
        <div>
          <Button kind="primary">Regel hinzufügen</Button>
        </div>
      </Form>
    </Card>
  );
}

function meaningOfNewRule({ effect, from, to, appId }: Rule): string {
  if (effect === "allow") return "Passende Nachrichten sind erlaubt, wenn keine frühere Regel sie verbietet.";
  if (from ?? to ?? appId) {
    return "Passende Nachrichten werden abgelehnt, auch schon wartende, wenn keine frühere Regel sie erlaubt.";
  }
  return "Achtung: Im ganzen Netz wird JEDE Nachricht abgelehnt, die keine frühere Regel erlaubt.";
}

interface Edit {
  title: string;
  button: string;
  /** Returns the rule concerned, the list after the edit, and a sentence that tells the user what the edit will do. */
  apply: (rules: Rule[], index: number, request: PageRequest) => [Rule | undefined, Rule[], string];
}

const EDITS: Record<string, Edit> = {
  neu: {
    title: "Regel hinzufügen?",
    button: "Jetzt hinzufügen",
    apply: (rules, index, request) => {
      const effect = request.field("wirkung") === "allow" ? "allow" : "deny";
      const from = addressIn(request, "von");
      const to = addressIn(request, "an");
      const appId = request.field("anwendung") || undefined;
      const rule: Rule = { effect, from, to, appId };
      return [rule, rules.toSpliced(index, 0, rule), meaningOfNewRule(rule)];
    },
  },
  vorziehen: {
    title: "Regel vorziehen?",
    button: "Jetzt vorziehen",
    apply: (rules, index) => [
      rules[index],
      rules.toSpliced(index, 1).toSpliced(Math.max(0, index - 1), 0, rules[index]!),
      `Wo beide passen, entscheidet künftig sie statt der bisherigen Regel ${index}.`,
    ],
  },
  loeschen: {
    title: "Regel löschen?",
    button: "Jetzt löschen",
    apply: (rules, index) => [
      rules[index],
      rules.toSpliced(index, 1),
      "Für diese Nachrichten entscheidet die nächste passende Regel. Passt keine, sind sie erlaubt.",
    ],
  },
};

export function addRulePages(pages: NodeConsole): void {
  pages.page(RULES, "rules", async (request) => {
    const [{ rules }, names] = await Promise.all([pages.call(request, "rules"), pages.names()]);
    const mayChange = pages.allows(request, "setRules");
    const stand = digestOfRules(rules);
    const buttons = (rule: Rule): VNode => {
      const nummer = String(rules.indexOf(rule) + 1);
      return (
        <div class="row end">
          {nummer !== "1" && (
            <ActionButton action={`${RULES}/vorziehen`} values={{ nummer, stand }} label={`Vorziehen: Regel ${nummer}`}>
              Vorziehen
            </ActionButton>
          )}
          <ActionButton
            action={`${RULES}/loeschen`}
            values={{ nummer, stand }}
            kind="danger"
            label={`Löschen: Regel ${nummer}`}
          >
            Löschen
          </ActionButton>
        </div>
      );
    };
    const body = (
      <>
        <Card flush>
          <Table<Rule>
            label="Regeln"
            rows={rules}
            empty={<EmptyState title="Es gibt keine Regel.">Alle dürfen allen alles senden.</EmptyState>}
            columns={[
              { title: "Nr.", cell: (rule) => rules.indexOf(rule) + 1 },
              ...ruleColumns(names),
              ...(mayChange ? [{ title: "Aktionen", untitled: true, cell: buttons }] : []),
            ]}
          />
        </Card>
        {mayChange && <NewRule rules={rules} names={names} />}
      </>
    );
    const lead =
      "Die erste passende Regel entscheidet; passt keine, ist die Nachricht erlaubt. Eine OID gilt samt allem darunter.";
    return { title: "Regeln", lead, body, width: "narrow" };
  });

  for (const [name, { title, button, apply }] of Object.entries(EDITS)) {
    pages.confirmedAction(`${RULES}/${name}`, "setRules", async (request) => {
      const [{ rules }, names] = await Promise.all([pages.call(request, "rules"), pages.names()]);
      const number = Number(request.field("nummer"));
      const [rule, next, meaning] = apply(rules, number - 1, request);
      if (request.field("stand") !== digestOfRules(rules) || !rule || !(number >= 1)) {
        const remedy = "Es wurde nichts geändert. Öffnen Sie die Regeln neu, und prüfen Sie die Liste.";
        throw new PageError(409, "Die Regeln wurden inzwischen geändert.", remedy);
      }
      return {
        title,
        button,
        back: RULES,
        facts: [
          ["Nummer", number],
          ...ruleColumns(names).map((part): [string, ComponentChildren] => [part.title, part.cell(rule)]),
        ],
        consequences: [meaning, "Das gilt sofort im ganzen Netz. Pings und Verbindungstests bleiben immer erlaubt."],
        act: async () => {
          await pages.call(request, "setRules", { body: { rules: next } });
          return { redirect: RULES, message: "Die Regeln sind geändert." };
        },
      };
    });
  }
}
