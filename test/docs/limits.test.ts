import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { marked } from "marked";
import { LIMITS } from "../../common/base/limits.js";
import { LagemodulConfig } from "../../lagemodul/config.js";

const page = readFileSync(new URL("../../docs/limits.md", import.meta.url), "utf8");

/** The remaining cells of each table row on the page, keyed by "heading: first cell". */
const rows = new Map();
let section = "";
for (const token of marked.lexer(page)) {
  if (token.type === "heading") section = token.text;
  if (token.type !== "table") continue;
  for (const [what, ...cells] of token.rows)
    rows.set(
      `${section}: ${what.text}`,
      cells.map(({ text }) => text),
    );
}

const UNIT_BYTES = { " KiB": 1024, " MiB": 1024 * 1024 };

/** Returns every number in the row's column "Limit", with KiB and MiB converted to bytes. */
function numbersOf(row) {
  const numbers = (rows.get(row)?.[0] ?? "").matchAll(/(\d[\d,]*(?:\.\d+)?)( KiB| MiB)?/g);
  return [...numbers].map(([, digits, unit]) => Number(digits.replaceAll(",", "")) * (UNIT_BYTES[unit] ?? 1));
}

const ROW_OF = {
  requestBytes: "Client API: Request body",
  jsonDepth: "Client API: JSON nesting",
  oidCharacters: "Client API: An OID",
  messagesPerReceive: "Client API: One `receive`",
  lateMessagesPerParticipant: "Client API: Messages that are kept late",
  receiveBytes: "Client API: One `receive`",
  unsentAnswerBytes: "Client API: Answers to `receive` that are still being sent",
  waitingReceivesPerLagemodul: "Client API: Waiting `receive` calls",
  waitingRequestsPerParticipant: "Client API: Requests that wait their turn",
  callersMemoryBytes: "Client API: Memory for all callers together",
  failedSignInsPerMinute: "Client API: Wrong passwords",
  groupMembers: "Groups: Members",
  groupDescriptionCharacters: "Groups: Description",
  groupsPerOwner: "Groups: Groups of one owner",
  groupHandovers: "Groups: Hand-overs of one group",
  participantsPerLagemodul: "Register and administration: Participants of one Lagemodul",
  rules: "Register and administration: Rules",
  notices: "Register and administration: Notices kept for Lagemodule that are away",
  messagesPerEnvelope: "Between the services: Messages in one envelope",
  envelopeFillBytes: "Between the services: Messages in one envelope",
  nodeRequestBytes: "Between the services: One request to a node",
  recordBytes: "Between the services: One signed record",
  claimBytes: "Between the services: A claim to an epoch",
  groupBurstBytes: "What one Lagemodul puts on the others' lines: Its groups",
  groupBytesPerSecond: "What one Lagemodul puts on the others' lines: Its groups",
  entryBurstBytes: "What one Lagemodul puts on the others' lines: Its register entry",
  entryBytesPerSecond: "What one Lagemodul puts on the others' lines: Its register entry",
  presenceBurstBytes: "What one Lagemodul puts on the others' lines: Who is online there",
  presenceBytesPerSecond: "What one Lagemodul puts on the others' lines: Who is online there",
  heldRecordBytes: "What one Lagemodul puts on the others' lines: Its held records",
  peersPerLagemodul: "UCRI2 peers: Peers",
  foreignParticipants: "UCRI2 peers: Foreign participants",
  foreignEntryBytes: "UCRI2 peers: Foreign participants",
};

test.each(Object.entries(LIMITS))("docs/limits.md states %s as %d", (name, value) => {
  expect(ROW_OF).toHaveProperty(name);
  expect(numbersOf(ROW_OF[name])).toContain(value);
});

test("docs/limits.md states each of the Lagemodul's limits with its key and default", () => {
  for (const [key, schema] of Object.entries(LagemodulConfig.properties.limits.properties)) {
    const [row] = [...rows].find(([, cells]) => cells[2] === `\`limits.${key}\``) ?? [];
    expect({ key, figures: numbersOf(row) }).toEqual({ key, figures: expect.arrayContaining([schema.default]) });
  }
});
