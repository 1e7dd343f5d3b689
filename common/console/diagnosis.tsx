import type { VNode } from "preact";
import { Button, Card, Empty, Field, Tabs, useVisit } from "../pages/index.js";
import type { Console } from "./console.js";
import { LogTable } from "./log-table.js";
import { Trace } from "./trace.js";

const SECTIONS = { "/diagnose": "Nachricht verfolgen", "/diagnose/log": "Log" };
const MAX_ID_CHARACTERS = 200;

function Sections(): VNode {
  const { path } = useVisit();
  const items = Object.entries(SECTIONS).map(([href, label]) => ({ href, label, current: href === path }));
  return <Tabs label="Diagnose" items={items} />;
}

export function addDiagnosisPages(pages: Console): void {
  pages.page("/diagnose", "trace", async (visit) => {
    const messageId = (visit.query.get("kennung") ?? "").trim().slice(0, MAX_ID_CHARACTERS);
    const trace = messageId ? await pages.call(visit, "trace", { params: { messageId } }) : undefined;
    const body = (
      <>
        <Card>
          <form class="filters search">
            <Field name="kennung" label="Kennung der Nachricht (messageId)" value={messageId} required />
            <Button kind="primary">Suchen</Button>
          </form>
        </Card>
        {trace ? (
          <Trace trace={trace} names={await pages.names()} />
        ) : (
          <Card>
            <Empty title="Wo ist eine Nachricht geblieben?">
              Geben Sie ihre Kennung ein. Der Absender findet sie in seinem System.
            </Empty>
          </Card>
        )}
      </>
    );
    const lead = "Zeigt den Weg einer Nachricht, nie ihren Inhalt.";
    return { title: "Nachricht verfolgen", lead, actions: <Sections />, body };
  });

  pages.page("/diagnose/log", "recentLog", async (visit) => {
    const { lines } = await pages.call(visit, "recentLog", { query: { lines: 200 } });
    const body = (
      <Card flush>
        <LogTable lines={lines} />
      </Card>
    );
    return {
      title: "Log",
      lead: "Die letzten 200 Zeilen, die neueste zuerst.",
      actions: <Sections />,
      body,
      live: true,
    };
  });
}
