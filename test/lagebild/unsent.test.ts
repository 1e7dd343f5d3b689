/** Reports that have not left, on real stores. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { h } from "preact";
import { renderToString } from "preact-render-to-string";
import { VidalError } from "../../common/base/errors.js";
import { PageRequestContext } from "../../common/web/pages/page-request.js";
import { OutboxSender } from "../../lagebild/network/outbox-sender.js";
import { Banners } from "../../lagebild/pages/banners.js";
import { newDraft } from "../../lagebild/pages/drafts/draft-editing.js";
import { Deliveries } from "../../lagebild/pages/outbox/deliveries.js";
import { addOutboxPages } from "../../lagebild/pages/outbox/outbox.js";
import { changesForResend } from "../../lagebild/rules/outbox-item.js";
import { LagebildDatabase } from "../../lagebild/stores/database.js";
import { DraftStore } from "../../lagebild/stores/draft-store.js";
import { LageStore } from "../../lagebild/stores/lage-store.js";
import { OutboxStore } from "../../lagebild/stores/outbox-store.js";

const ID = "05158000.2607142105";
let dir, deps;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-unsent-"));
  const db = new LagebildDatabase(dir, () => undefined);
  const stores = { db, lagen: new LageStore(db), outbox: new OutboxStore(db), drafts: new DraftStore(db) };
  deps = {
    ...stores,
    client: { oid: "mettmann" },
    network: {},
    catchUp: { state: { kind: "current" } },
    config: { overdueMinutes: 5 },
  };
});

afterEach(() => {
  deps.db.close();
  rmSync(dir, { recursive: true });
});

const post = (messageId, report, change = {}) =>
  deps.db.write((tx) => {
    deps.outbox.add(tx, {
      messageId,
      lageId: ID,
      content: { kind: "report", report: { ReportType: 2, ...report } },
    });
    deps.outbox.update(tx, messageId, change);
  });

test("a Folgemeldung starts from a report that still waits for the Lagemodul, but not from an old one sent again", async () => {
  const group = { id: "group", owner: "mettmann", kind: "dynamic" };
  await deps.db.write((tx) => {
    deps.lagen.saveMembership(tx, { lageId: ID, group, ended: false });
    for (const number of [0, 1]) {
      const report = { ReportId: ID, ReportIdSequence: number, ReportType: 2, EventDetailsPersonsMissing: number };
      deps.lagen.addReports(tx, {
        messageId: `sent ${number}`,
        sender: "mettmann",
        sentAt: "2026-07-14T19:05:00Z",
        group,
        report,
      });
    }
  });
  const start = () => newDraft({ query: new URLSearchParams({ lage: ID }), param: () => "draft" }, deps, []);
  await post("sent 0", { EventDetailsPersonsMissing: 0 });
  expect(start()).toMatchObject({ basedOn: 2, values: { EventDetailsPersonsMissing: "1" } });
  await post("waiting", { EventDetailsPersonsMissing: 9 });
  expect(start()).toMatchObject({ basedOn: 3, values: { EventDetailsPersonsMissing: "9" } });
});

test("a refused report stands above those that are only late", async () => {
  for (const id of ["a", "b", "c"]) await post(id, {}, { state: "accepted", createdAt: 0 });
  await post("refused", {}, { state: "refused" });
  const page = renderToString(h(PageRequestContext.Provider, { value: { path: "/ausgang" } }, h(Banners, { deps })));
  expect(/href="([^"]+)"/.exec(page)[1]).toBe("/ausgang/refused");
});

test("a report that the Lagemodul will not take a second time still shows who has it", async () => {
  const recipients = [
    { oid: "land", state: "committed" },
    { oid: "koeln", state: "expired" },
  ];
  await post("again", {}, { destination: "group", recipients, ...changesForResend({ recipients }) });
  const refuse = () => Promise.reject(new VidalError("UNKNOWN_DESTINATION", "The group was deleted."));
  const outboxSender = new OutboxSender({ ...deps, client: { send: refuse, messageState: refuse } });
  await outboxSender.round();
  const network = { nameOf: String, phoneOf: String };
  const page = renderToString(h(Deliveries, { title: "Zustellung", item: deps.outbox.find("again"), network }));
  expect(page).toMatch(/1 von 2 zugestellt.*das erneute Senden abgelehnt.*The group was deleted.*Frist abgelaufen/);
  expect(page).not.toContain("nicht hinausgegangen");
});

test("a refused report becomes one draft however often it is opened, and that is audited", async () => {
  const [actions, audited] = [new Map(), []];
  addOutboxPages({ page: () => undefined, action: (path, _needs, handler) => actions.set(path, handler) }, deps);
  const request = {
    param: () => "refused",
    personName: "S 2",
    auditedSending: (event, work) => audited.push(event) && work(),
  };
  await post("refused", {}, { state: "refused" });
  const [first, second] = await Promise.all([1, 2].map(() => actions.get("/ausgang/:id/entwurf")(request)));
  expect(second).toEqual(first);
  expect(deps.drafts.all()).toHaveLength(1);
  expect(audited[0]).toEqual({ action: "reopenAsDraft", object: "refused" });
});
