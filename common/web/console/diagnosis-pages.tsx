/** The section "Diagnose", with the pages to trace a message and to read the log. */
import type { VNode } from "preact";
import { Button, Card, EmptyState, Field, Tabs, usePageRequest } from "../pages/index.js";
import type { AdminConsole } from "./admin-console.js";
import { LogTable } from "./log-table.js";
import { TraceView } from "./trace-view.js";

const SECTIONS = { "/diagnose": "Nachricht verfolgen", "/diagnose/log": "Log" };
const MAX_ID_CHARACTERS = 200;

function Sections(): VNode {
  const { path } = usePageRequest();
  const items = Object.entries(SECTIONS).map(([href, label]) => ({ href, label, current: href === path }));
  return <Tabs label="Diagnose" items={items} />;
}

export function addDiagnosisPages(pages: AdminConsole): void {
  pages.page("/diagnose", "trace", async (request) => {
    const messageId = (request.query.get("kennung") ?? "").trim().slice(0, MAX_ID_CHARACTERS);
    const trace = messageId ? await pages.call(request, "trace", { params: { messageId } }) : undefined;
    const body = (
      <>
        <Card>
          <form class="filters search">
            <Field name="kennung" label="Kennung der Nachricht (messageId)" value={messageId} required />
            <Button kind="primary">Suchen</Button>
          </form>
        </Card>
        {trace ? (
          <TraceView trace={trace} names={await pages.names()} />
        ) : (
          <Card>
            <EmptyState title="Wo ist eine Nachricht geblieben?">
              Geben Sie ihre Kennung ein. Der Absender findet sie in seinem System.
            </EmptyState>
          </Card>
        )}
      </>
    );
    const lead = "Zeigt den Weg einer Nachricht, nie ihren Inhalt.";
    return { title: "Nachricht verfolgen", lead, actions: <Sections />, body };
  });

  pages.page("/diagnose/log", "recentLog", async (request) => {
    const { lines } = await pages.call(request, "recentLog", { query: { lines: 200 } });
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
