import { randomUUID } from "node:crypto";
import { describe, expect, test } from "@jest/globals";
import { isMessage, reduceReport, VidalClient, VidalError } from "../../client/index.js";
import { until } from "../support/until.js";
import { BASICS, REPORT } from "./ldd-steps.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "./network.js";
import { NOTE } from "./raw-api.js";

const network = useNetwork();
const { client, oid } = network;
const mettmann = client("mettmann");
const koeln = client("koeln");
const ADHOC = "vidal_adhoc/adhoc";
const failure = (code, words = "") => ({ code, message: expect.stringContaining(words) });
const stateOf = async (messageId) => (await mettmann.messageState(messageId)).recipients[0].state;
const reaches = (messageId, state) => until(state, async () => (await stateOf(messageId)) === state);

/** Sends one note for each subject to Köln, and returns their ids once all wait there. */
async function waiting(...subjects) {
  const ids = [];
  for (const Subject of subjects) ids.push((await mettmann.send(koeln.oid, ADHOC, { ...NOTE, Subject })).messageId);
  await reaches(ids.at(-1), "stored");
  return ids;
}

/** Runs `during` beside a receive loop. */
async function listening(listener, handler, options, during) {
  const stop = new AbortController();
  const loop = listener.listen(handler, { ...options, signal: stop.signal });
  try {
    return await during();
  } finally {
    stop.abort();
    await loop;
  }
}

const onNotes = (handle) => (message) => (isMessage(message, ADHOC) ? handle(message.data.Subject) : undefined);

/** `passed` is a promise that resolves when `open` is called. */
function gate() {
  let open;
  const passed = new Promise((resolve) => {
    open = resolve;
  });
  return { passed, open };
}

describe("the receive loop", () => {
  test("commits only what its handler has finished, so that the next run gets exactly the rest", async () => {
    const [first, second, third] = await waiting("1", "2", "3");
    const crashing = new VidalClient(network.manifest.participants.koeln);
    const seen = [];
    const slow = gate();
    const loop = crashing.listen(
      onNotes(async (subject) => {
        seen.push(subject);
        if (seen.length === 2) await slow.passed;
      }),
    );
    await reaches(first, "committed");
    expect([await stateOf(second), await stateOf(third)]).toEqual(["stored", "stored"]);
    await crashing.close();
    slow.open();
    await loop;
    await expect(crashing.receive()).rejects.toMatchObject(failure("UNREACHABLE", "closed"));

    const record = onNotes((subject) => seen.push(subject));
    await listening(koeln, record, {}, () => reaches(third, "committed"));
    expect(seen).toEqual(["1", "2", "2", "3"]);
  });

  test("tries a failing message again behind the others, then refuses it without giving away the error's text", async () => {
    const ids = await waiting("once", "always", "explained", "fine");
    const seen = [];
    const errors = [];
    const handler = onNotes((subject) => {
      const again = seen.includes(subject);
      seen.push(subject);
      if (subject === "explained") throw new VidalError("INVALID_PAYLOAD", `x${"🌊".repeat(600)}`);
      if (subject === "always" || (subject === "once" && !again)) throw new Error("password=geheim");
    });
    const options = { maxAttempts: 2, onError: (_error, message) => errors.push(message.messageId) };
    const statuses = await listening(koeln, handler, options, async () => {
      const all = [];
      for (const id of ids) all.push(await statusOf(mettmann, id));
      return all;
    });
    expect(seen).toEqual(["once", "always", "explained", "fine", "once", "always", "explained"]);
    expect(errors).toHaveLength(5);
    expect(statuses.map(({ statusCode }) => statusCode)).toEqual([200, 502, 502, 200]);
    expect(statuses[1].cause.reason).not.toContain("geheim");
    expect(statuses[2].cause.reason).toBe(`x${"🌊".repeat(499)}\uFFFD`);
  });

  test("counts failures apart for two senders who chose the same message id", async () => {
    const senders = [mettmann, client("land")];
    const messageId = randomUUID();
    const stateAt = async (sender) => (await sender.messageState(messageId)).recipients[0].state;
    for (const sender of senders) {
      await sender.send(koeln.oid, ADHOC, { ...NOTE, Subject: sender.oid }, { messageId });
      await until("stored", async () => (await stateAt(sender)) === "stored");
    }
    const seen = new Set();
    const failOnce = onNotes((subject) => {
      if (seen.has(subject)) return;
      seen.add(subject);
      throw new Error("once");
    });
    const statuses = await listening(koeln, failOnce, { maxAttempts: 2 }, () =>
      Promise.all(senders.map((sender) => statusOf(sender, messageId))),
    );
    expect(statuses.map(({ statusCode }) => statusCode)).toEqual([200, 200]);
  });

  test("pauses without refusing or reordering while a handler says UNAVAILABLE", async () => {
    const ids = await waiting("1", "2");
    const seen = [];
    const handler = onNotes((subject) => {
      seen.push(subject);
      if (seen.length < 3) throw new VidalError("UNAVAILABLE", "The database is away.");
    });
    await listening(koeln, handler, { maxAttempts: 1 }, () => reaches(ids[1], "committed"));
    expect(seen).toEqual(["1", "1", "1", "2"]);
    expect(await stateOf(ids[0])).toBe("committed");
  });

  test("outlasts a crash of its Lagemodul between handler and commit, and handles nothing twice", async () => {
    const [first] = await waiting("before");
    const seen = [];
    const down = gate();
    const handler = onNotes(async (subject) => {
      seen.push(subject);
      if (seen.length === 1) await network.kill("lagemodul-koeln").finally(down.open);
    });
    await listening(koeln, handler, {}, async () => {
      await down.passed;
      const { messageId } = await mettmann.send(koeln.oid, ADHOC, { ...NOTE, Subject: "after" });
      await network.start("lagemodul-koeln");
      for (const id of [first, messageId]) await reaches(id, "committed");
    });
    expect(seen).toEqual(["before", "after"]);
  });

  test("runs as many handlers at once as it is told, and ends with an error that no retry mends", async () => {
    const ids = await waiting("1", "2", "3", "4");
    const full = gate();
    let running = 0;
    let most = 0;
    const handler = onNotes(async () => {
      running++;
      most = Math.max(most, running);
      if (running === 3) setImmediate(full.open);
      await full.passed;
      running--;
    });
    await listening(koeln, handler, { concurrency: 3 }, () => reaches(ids[3], "committed"));
    expect(most).toBe(3);
    await expect(koeln.listen(handler, { concurrency: 0 })).rejects.toMatchObject(failure("INVALID_REQUEST"));
    const stranger = new VidalClient({ ...network.manifest.participants.koeln, oid: mettmann.oid });
    await expect(stranger.listen(handler).finally(() => stranger.close())).rejects.toMatchObject(
      failure("FORBIDDEN_OID", mettmann.oid),
    );
  });
});

describe("request and answer", () => {
  const ask = (UnitId, options?) => mettmann.request(koeln.oid, "vidal_units/unitLkeRef", { UnitId }, options);
  async function answering(message) {
    if (!isMessage(message, "vidal_units/unitLkeRef")) return;
    const { UnitId, RequestId } = message.data;
    await client("land").send(message.source, "vidal_units/unitLke", { UnitId: "E05000000.0001", RequestId });
    if (UnitId.endsWith("404")) await koeln.answer(message, "vidal_units/error", { Code: "NOT_FOUND", Text: "Fehlt" });
    else await koeln.answer(message, "vidal_units/unitLke", { UnitId });
  }

  test("each request gets its own answer from the one it asked, and all else keeps waiting", async () => {
    const other = await client("land").send(mettmann.oid, ADHOC, NOTE);
    const units = ["E05315000.0001", "E05315000.0002", "E05315000.0003"];
    await listening(koeln, answering, {}, async () => {
      const answers = await Promise.all(units.map((unit) => ask(unit)));
      expect(answers).toMatchObject(units.map((UnitId) => [{ source: koeln.oid, data: { UnitId } }]));
      const cutOff = { UnitId: units[0], RequestId: "Flut 🌊".slice(0, -1) };
      expect(await mettmann.request(koeln.oid, "vidal_units/unitLkeRef", cutOff)).toMatchObject([{ data: cutOff }]);
      await expect(ask("E05315000.0404")).rejects.toMatchObject({ code: "REFUSED", details: { Code: "NOT_FOUND" } });
    });
    await receiveAndCommit(mettmann, withId(other.messageId));
    expect((await mettmann.receive({ maxDelaySeconds: 0 })).map(({ source }) => source)).not.toContain(koeln.oid);
  });

  test("a handler can ask, and its loop never sees the answer", async () => {
    const sources = [];
    const asked = gate();
    const trigger = await client("bezirk").send(mettmann.oid, ADHOC, NOTE);
    const handler = async ({ messageId, source }) => {
      sources.push(source);
      if (messageId === trigger.messageId) asked.open(await ask("E05315000.0001"));
    };
    await listening(koeln, answering, {}, () =>
      listening(mettmann, handler, {}, async () => {
        expect(await asked.passed).toHaveLength(1);
        await statusOf(client("bezirk"), (await client("bezirk").send(mettmann.oid, ADHOC, NOTE)).messageId);
      }),
    );
    expect(sources).not.toContain(koeln.oid);
  });

  test("silence and a refusal are NO_ANSWER, each with its cause", async () => {
    await expect(ask("E05315000.0001", { timeoutSeconds: 0.2 })).rejects.toMatchObject(failure("NO_ANSWER", "0.2 s"));
    const refuse = () => Promise.reject(new VidalError("INVALID_PAYLOAD", "Keine Auskunft über Einheiten."));
    await listening(koeln, refuse, { maxAttempts: 1 }, () =>
      expect(ask("E05315000.0001")).rejects.toMatchObject(failure("NO_ANSWER", "über Einheiten")),
    );
  });
});

test("groups: changes made at the same moment all hold, and a unique name stays taken", async () => {
  const wanted = { description: `Stab & Lage? ${randomUUID()}`, members: [koeln.oid], unique: true };
  const { id } = await mettmann.groups.create(wanted);
  const changes = [{ add: [oid("land")] }, { add: [oid("bezirk")] }, { remove: [koeln.oid] }];
  await Promise.all(changes.map((change) => mettmann.groups.update(id, change)));
  const [group] = await koeln.groups.list({ description: wanted.description, member: oid("land") });
  expect(group.members.toSorted()).toEqual([mettmann.oid, oid("land"), oid("bezirk")].sort());
  await expect(koeln.groups.delete(id)).rejects.toMatchObject(failure("FORBIDDEN"));
  await mettmann.groups.delete(id);
  await expect(koeln.groups.get(id)).rejects.toMatchObject(failure("NOT_FOUND"));
  await expect(mettmann.groups.create(wanted)).rejects.toMatchObject(failure("CONFLICT"));
});

describe("a Lage", () => {
  const approved = { ReportApprovalOfficer: "Einsatzleitung" };
  const arrived = async (name, { messageId }) => (await receiveAndCommit(client(name), withId(messageId))).data;

  test("is opened, continued, handed over and closed, and each member gets every report in full", async () => {
    const lage = await mettmann.lagen.open([koeln.oid], {
      ...BASICS,
      InfoCommon: "Deich weicht auf",
      InfoFacts: "7 m",
    });
    expect(lage.group).toMatchObject({
      description: `Lage ${lage.id}`,
      members: [mettmann.oid, koeln.oid, oid("ldd")],
    });
    const first = { ReportId: lage.id, ReportIdSequence: "0", ReportType: 1, InfoFacts: "7 m" };
    expect(await arrived("koeln", lage.last)).toMatchObject(first);

    await expect(lage.report({ ...approved, InfoFact: "8 m" })).rejects.toMatchObject(failure("INVALID_PAYLOAD"));
    const both = await Promise.all(
      [{ InfoFacts: "8 m" }, { InfoCommon: null }].map((change) => lage.report({ ...approved, ...change })),
    );
    const followUp = { ReportRootId: lage.id, ReportType: 2, InfoFacts: "8 m", ...approved };
    expect(await arrived("koeln", both[0])).toMatchObject({
      ...followUp,
      ReportIdSequence: "1",
      InfoCommon: "Deich weicht auf",
    });
    const second = await arrived("koeln", both[1]);
    expect(second).toMatchObject({ ...followUp, ReportIdSequence: "2" });
    expect(second).not.toHaveProperty("InfoCommon");

    await expect(lage.remove(oid("ldd"))).rejects.toMatchObject(failure("INVALID_REQUEST", "LDD"));
    await expect(koeln.lagen.resume(lage.last)).rejects.toMatchObject(failure("NOT_FOUND", "hand it over"));
    await lage.handOver(koeln.oid);
    await expect(lage.report(approved)).rejects.toMatchObject(failure("FORBIDDEN", koeln.oid));
    const resumed = await koeln.lagen.resume(JSON.parse(JSON.stringify(lage.last)));
    const last = await resumed.close(approved);
    expect(await arrived("mettmann", last)).toMatchObject({ ...followUp, ReportIdSequence: "3", ReportType: 4 });
    expect(await statusOf(koeln, last.messageId, oid("ldd"))).toMatchObject({ statusCode: 200 });
    expect(await resumed.close(approved)).toEqual(last);
    await expect(resumed.report(approved)).rejects.toMatchObject(failure("CONFLICT", "closed"));
    await expect(mettmann.groups.get(lage.group.id)).rejects.toMatchObject(failure("NOT_FOUND"));
  });

  test("has an id of its own in Berlin time, and leaves no group behind if refused or closed at once", async () => {
    const land = client("land");
    const groups = await land.groups.list({ member: land.oid });
    const day = `${2030 + Math.floor(Math.random() * 60)}-07-${10 + Math.floor(Math.random() * 20)}`;
    const first = { ...BASICS, ReportTimestamp: `${day}T19:05:00Z`, ReportType2: 4 };
    const lagen = await Promise.all([land.lagen.open([], first), land.lagen.open([], first)]);
    const stem = `05000000.${day.replaceAll("-", "").slice(2)}`;
    expect(lagen.map(({ id }) => id).sort()).toEqual([`${stem}2105`, `${stem}2106`]);
    await expect(land.lagen.open([], { ...BASICS, SenderOfficer: undefined })).rejects.toMatchObject(
      failure("INVALID_PAYLOAD", "SenderOfficer"),
    );
    expect(await land.groups.list({ member: land.oid })).toEqual(groups);
  });

  test("a reduced report is accepted, with what a Stab needs first and without the long texts", async () => {
    const ids = { ReportId: "05158000.2607142105", ReportIdSequence: "0", ReportType: 1 };
    const needed = { ...BASICS, ...ids, ReportTimestamp: BASICS.EventTimestamp, Exercise: true };
    const full = { ...needed, EventDetailsPersonsMissing: "3", InfoCommon: "lang ".repeat(300), InfoFacts: "7 m" };
    const sent = await mettmann.send(koeln.oid, REPORT, reduceReport(full, ["InfoFacts"]));
    const { InfoCommon: _, ...kept } = full;
    const reduced = await arrived("koeln", sent);
    expect(Object.keys(reduced).sort()).toEqual(Object.keys(kept).sort());
    expect(reduced).toMatchObject({ Exercise: true, EventDetailsPersonsMissing: 3, InfoFacts: "7 m" });
  });
});
