/** Situation reports for the tests of the LDD, and steps that archive and request them. */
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

/** Steps against the demo's LDD. Each takes the name of the demo participant that acts as its first parameter. */
export function archiveSteps(network) {
  const ldd = network.oid("ldd");
  /** Waits for the LDD's status 200 for a message, and returns the message's id. */
  async function confirmed(name, messageId) {
    expect(await statusOf(network.client(name), messageId, ldd)).toMatchObject({ statusCode: 200 });
    return messageId;
  }
  return {
    ldd,
    confirmed,
    /** Creates the group of the Lage `id` with the LDD and the named members, and returns the group's id. */
    async groupFor(owner, id, ...members) {
      const group = { description: `Lage ${id}`, members: [ldd, ...members.map(network.oid)] };
      return (await network.client(owner).groups.create(group)).id;
    },
    /** Sends, and returns the message's id once the LDD has confirmed it. */
    async archived(name, destination, data, { type = REPORT, ...options } = {}) {
      const text = typeof data === "string" ? data : JSON.stringify(data);
      return confirmed(name, (await network.client(name).sendText(destination, type, text, options)).messageId);
    },
    /**
     * Asks the LDD for a Lage's history, and returns the ids of its messages, or the code with which the LDD refuses.
     */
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
