import { randomInt, randomUUID } from "node:crypto";
import { Visitor } from "../pages/visitor.js";
import { until } from "../support/until.js";

/** Signs in to one of the demo's Lagebilder without a browser, and returns that user's session. */
export async function signInToLagebild({ url, username, password }) {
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

/** A place name that no other test has used, by which a test finds its own report. */
export const uniquePlace = () => `Ort ${randomInt(1e9)}`;

/** The content of a Lage's first report, for the SDK's `lagen.open`. */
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
