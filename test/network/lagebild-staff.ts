import { randomInt, randomUUID } from "node:crypto";
import { Visitor } from "../pages/visitor.js";
import { until } from "../support/until.js";

/** Someone signed in to one of the demo's Lagebilder, without a browser. */
export async function staffAt({ url, username, password }) {
  const visitor = new Visitor(url);
  await visitor.signIn(username, password);
  return Object.assign(visitor, {
    /** Waits until the page holds this text, and returns the page. */
    sees: (path, text) =>
      until(`"${text}" on ${path}`, async () => {
        const page = (await visitor.get(path)).text;
        return page.includes(text) && page;
      }),
    /** Posts a report's form, by default that of a fresh draft. */
    report: (fields, id = randomUUID()) => visitor.post(`/entwuerfe/${id}`, { ...FORM, tun: "senden", ...fields }),
  });
}

const FORM = {
  EventType: "Hochwasser",
  EventLocation: "Erkrath",
  SenderAuthority: "Kreis Mettmann",
  SenderOfficer: "S 2",
  EventTimestamp: "2026-07-14T21:05",
  EventReportTimestamp: "2026-07-14T21:06",
};

/** A place that no other test has used. */
export const somewhere = () => `Ort ${randomInt(1e9)}`;

/** For `lagen.open`. */
export function firstReport(more = {}) {
  const now = new Date().toISOString();
  return {
    ...FORM,
    ReportApprovalOfficer: "Leitung",
    ReportApprovalTimestamp: now,
    EventTimestamp: now,
    EventReportTimestamp: now,
    ...more,
  };
}
