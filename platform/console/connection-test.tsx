import { AddressField, addressIn, OidLabel } from "../../common/web/console/addresses.js";
import { ConnectionTestTable, type ConnectionTestRow } from "../../common/web/console/lagemodul-state.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import { Button, Card, Form, type Page } from "../../common/web/pages/index.js";
import type { NodeConsole } from "./node-console.js";

const TEST = "/verbindungstest";
/**
 * This many Lagemodule are tested at once, which is well within the requests that an administrator may make in a
 * second.
 */
const AT_ONCE = 100;

function testPage(names: OidNames, results?: ConnectionTestRow[]): Page {
  const body = (
    <>
      <Card>
        <Form action={TEST} class="filters search">
          <AddressField name="lagemodul" label="Lagemodul" none="Alle Lagemodule" choices={names.all("lagemodul")} />
          <Button kind="primary">Test starten</Button>
        </Form>
      </Card>
      <ConnectionTestTable subject="Lagemodul" results={results} />
    </>
  );
  const lead = "Das Lagemodul sendet eine Testnachricht an diesen Knoten, durch die normalen Warteschlangen.";
  return { title: "Verbindungstest", lead, body, width: "narrow" };
}

export function addConnectionTestPage(pages: NodeConsole): void {
  pages.page(TEST, "testConnection", async () => testPage(await pages.names()));

  pages.action(TEST, "testConnection", async (request) => {
    const chosen = addressIn(request, "lagemodul");
    const names = await pages.names();
    const test = async (oid: string): Promise<ConnectionTestRow> => {
      const subject = <OidLabel oid={oid} names={names} />;
      try {
        return { subject, ...(await pages.call(request, "testConnection", { params: { oid } })) };
      } catch (error) {
        if (!(error instanceof VidalError)) throw error;
        return { subject, passed: false, milliseconds: 0, reason: error.message, skipped: hasCode(error, "NOT_FOUND") };
      }
    };
    const waiting = chosen ? [chosen] : names.all("lagemodul").map(({ oid }) => oid);
    const results: ConnectionTestRow[] = [];
    while (waiting.length > 0) results.push(...(await Promise.all(waiting.splice(0, AT_ONCE).map(test))));
    return testPage(names, results);
  });
}
