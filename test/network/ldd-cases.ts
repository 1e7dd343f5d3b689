/** Reports and questions for the LDD's tests. */
import { randomInt } from "node:crypto";
import { expect } from "@jest/globals";
import { statusOf } from "./network.js";

export const REPORT = "vidal_reports/situationReport";
export const REQUEST = "vidal_reports/situationRequest";

const TIME = "2026-07-14T21:05:00+02:00";
export const BASICS = {
  ReportApprovalTimestamp: TIME,
  ReportApprovalOfficer: "Lagedienst",
  SenderAuthority: "Kreis Mettmann",
  SenderOfficer: "Disponent 2",
  EventTimestamp: TIME,
  EventReportTimestamp: TIME,
};

export const newLageId = () => `05158000.${randomInt(1e9, 2e9)}`;

export function reportOn(id, sequence, changes = {}) {
  const ids = { ReportId: id, ReportRootId: id, ReportIdSequence: sequence, ReportType: sequence === 0 ? 1 : 2 };
  return { ...BASICS, ReportTimestamp: TIME, ...ids, ...changes };
}

export function archiveCases(network) {
  const ldd = network.oid("ldd");
  async function confirmed(name, messageId) {
    expect(await statusOf(network.client(name), messageId, ldd)).toMatchObject({ statusCode: 200 });
    return messageId;
  }
  return {
    ldd,
    confirmed,
    async groupFor(owner, id, ...members) {
      const group = { description: `Lage ${id}`, members: [ldd, ...members.map(network.oid)] };
      return (await network.client(owner).groups.create(group)).id;
    },
    /** Sends, and returns the message's id once the LDD has confirmed it. */
    async archived(name, destination, data, { type = REPORT, ...options } = {}) {
      const text = typeof data === "string" ? data : JSON.stringify(data);
      return confirmed(name, (await network.client(name).sendText(destination, type, text, options)).messageId);
    },
    /** The ids of the replayed messages, or the error's code. */
    ask: (name, id) =>
      network
        .client(name)
        .lagen.history(id)
        .then(
          (reports) => reports.map(({ messageId }) => messageId),
          (error) => error.details?.Code ?? Promise.reject(error),
        ),
  };
}

export const jsonLines = ({ stdout }) =>
  stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
