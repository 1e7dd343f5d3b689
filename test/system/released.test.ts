/**
 * The release and this checkout in one network, which is upgraded service by service, as a Land would do it. Mettmann's
 * Lagemodul is new from the start, and Köln's stays released until the last test.
 */
import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { LagemodulAdmin, PlatformAdmin, VidalClient } from "../../client/index.js";
import { ADHOC, deliver, note, noticeWith, waitForState } from "../network/admin-steps.js";
import { firstReport, signInToLagebild, uniquePlace } from "../network/lagebild-user.js";
import { BASICS, newLageId, REPORT, reportOn } from "../network/ldd-steps.js";
import { drain, STATUS, statusOf, receiveAndCommit, withId } from "../network/network.js";
import { MixedNetwork } from "../released/mixed-network.js";
import { describeWithRelease, importReleased, releasedVidal } from "../released/release.js";
import { until } from "../support/until.js";

const APPROVAL = { ReportApprovalOfficer: "Lagedienst" };
const DIRECTIONS = [
  { direction: "from new to released", from: "mettmann", to: "koeln" },
  { direction: "from released to new", from: "koeln", to: "mettmann" },
];

const isForbidden = (sending) =>
  sending.then(
    () => false,
    ({ code }) => code === "FORBIDDEN_OID",
  );

describeWithRelease("beside the release", () => {
  let dir, network, manifest, clients;
  const admins = new Map();
  const adminOf = (name) => {
    const Admin = name.startsWith("node") ? PlatformAdmin : LagemodulAdmin;
    if (!admins.has(name)) admins.set(name, new Admin(manifest.management[name]));
    return admins.get(name);
  };
  const peek = (client, messageId) =>
    until("the message", async () => (await client.receive({ maxDelaySeconds: 1 })).find(withId(messageId)));
  const expectStatus = async (statusCode, sender, messageId, recipient?) =>
    expect(await statusOf(sender, messageId, recipient)).toMatchObject({ statusCode });

  /** Without faults order is kept, so after one more delivery in each direction nothing earlier can be on its way. */
  async function expectNothingFurther(sender, recipient, messageIds) {
    await deliver(sender, recipient);
    await deliver(recipient, sender);
    const left = [...(await drain(sender)), ...(await drain(recipient))];
    const idOf = ({ type, messageId, data }) => (type === STATUS ? data.refMessageId : messageId).toLowerCase();
    expect(left.filter((message) => messageIds.some((id) => id.toLowerCase() === idOf(message)))).toEqual([]);
  }

  beforeAll(async () => {
    dir = mkdtempSync(join(tmpdir(), "vidal-released-"));
    const options = { dir, port: await freePortRange(200), lagemodule: ["mettmann", "koeln", "ldd"], lagebilder: true };
    network = await MixedNetwork.prepare(options, ["node-a", "node-b", "lagemodul-koeln", "lagemodul-ldd", "ldd"]);
    await network.demo.startAll();
    manifest = network.demo.manifest();
    const released = await importReleased("client/index.js");
    const patient = { retrySeconds: 60 };
    clients = {
      mettmann: new VidalClient(manifest.participants.mettmann, patient),
      // The Stab's program was written against the released SDK, and its Lagemodul is new.
      mettmann2: new released.VidalClient(manifest.participants.mettmann2, patient),
      // Köln's program has the new SDK before its Lagemodul is upgraded.
      koeln: new VidalClient(manifest.participants.koeln, patient),
    };
  }, 300_000);

  beforeEach(() => Promise.all(Object.values(clients).map(drain)));

  afterAll(async () => {
    await Promise.all([...Object.values(clients ?? {}), ...admins.values()].map((connection) => connection.close()));
    await network?.demo.stop();
    rmSync(dir, { recursive: true, force: true });
  });

  describe.each([
    { nodes: "released nodes", upgraded: [] },
    { nodes: "a new and a released node", upgraded: ["node-a"] },
    { nodes: "new nodes", upgraded: ["node-a", "node-b"] },
  ])("on $nodes", ({ upgraded }) => {
    beforeAll(() => network.upgrade(...upgraded));

    describe.each(DIRECTIONS)("$direction", ({ from, to }) => {
      let sender, recipient;
      beforeAll(() => {
        sender = clients[from];
        recipient = clients[to];
      });

      test("a message arrives once and byte for byte, under an id in upper case too, and is confirmed", async () => {
        const text = '{ "MessageText" : "Straße „Am Bach“ \\u00fcberflutet 🌊",\n"Subject":"Pegel" }';
        const messageIds = [randomUUID(), randomUUID().toUpperCase()];
        for (const messageId of messageIds) {
          await sender.sendText(recipient.oid, ADHOC, text, { messageId });
          await waitForState(sender, { messageId }, "stored");
          expect((await receiveAndCommit(recipient, withId(messageId))).payload.data).toBe(text);
          await expectStatus(200, sender, messageId);
          await sender.sendText(recipient.oid, ADHOC, text, { messageId });
        }
        await expectNothingFurther(sender, recipient, messageIds);
      });

      test("each refusal gives 502 with its reason, and a resend under the same id then gives 200", async () => {
        const messageId = randomUUID();
        for (const reason of ["Unleserlich", "Noch immer unleserlich"]) {
          await sender.send(recipient.oid, ADHOC, note(), { messageId });
          // A released sender would take the refusal of a copy that is still on its way for that of the resend.
          await waitForState(sender, { messageId }, "stored");
          await recipient.refuse(await peek(recipient, messageId), reason);
          expect(await statusOf(sender, messageId)).toMatchObject({ statusCode: 502, cause: { reason } });
        }
        await sender.send(recipient.oid, ADHOC, note(), { messageId });
        await receiveAndCommit(recipient, withId(messageId));
        await expectStatus(200, sender, messageId);
        await expectNothingFurther(sender, recipient, [messageId]);
      });

      test("a group carries messages, is handed over, and is deleted by its new owner", async () => {
        const members = [recipient, clients.mettmann2];
        const description = `Deichwacht ${randomUUID()}`;
        const group = await sender.groups.create({ description, members: members.map(({ oid }) => oid) });
        const { messageId } = await sender.send(group.id, ADHOC, note());
        for (const member of members) {
          expect((await receiveAndCommit(member, withId(messageId), { withProof: true })).group).toEqual(group);
          await expectStatus(200, sender, messageId, member.oid);
        }
        await sender.groups.update(group.id, { owner: recipient.oid });
        expect(await recipient.groups.get(group.id)).toMatchObject({ owner: recipient.oid });
        await recipient.groups.delete(group.id);
        await receiveAndCommit(sender, noticeWith("groupChanged", `„${description}“: Die Gruppe wurde aufgelöst`));
        await expect(sender.send(group.id, ADHOC, note())).rejects.toThrow("was deleted");
      });

      test("a changed register entry is seen, and a ping is answered", async () => {
        const reason = `Wartung ${randomUUID()}`;
        await sender.announceDowntime({ until: new Date(Date.now() + 3_600_000).toISOString(), reason });
        await until("the entry", async () => (await recipient.registryEntry(sender.oid)).downtime.reason === reason);
        expect(await sender.ping(recipient.oid)).toMatchObject({ oid: manifest.management[`lagemodul-${to}`].oid });
      });
    });

    test.each(["node-a", "node-b"])("a notice and a rule from %s reach both Lagemodule", async (node) => {
      const { mettmann, koeln } = clients;
      const text = `Wartung ${randomUUID()}`;
      const sendUnconfirmed = (from, to) => clients[from].send(clients[to].oid, ADHOC, note(), { ack: "NONE" });
      await adminOf(node).sendNotice({ subject: "Knoten", text });
      for (const client of [mettmann, koeln]) await receiveAndCommit(client, noticeWith("announcement", text));
      await adminOf(node).setRules([{ effect: "deny", appId: "vidal_adhoc" }]);
      try {
        for (const { from, to } of DIRECTIONS) {
          await until("the rule", () => isForbidden(sendUnconfirmed(from, to)));
        }
      } finally {
        await adminOf(node).setRules([]);
      }
      for (const { from, to } of DIRECTIONS) await until("the rule to go", () => sendUnconfirmed(from, to));
      await deliver(mettmann, koeln);
    });

    test("all hold the same records, each Lagemodul reaches both nodes, and none has an alarm", async () => {
      await network.demo.settle();
      for (const client of [clients.mettmann, clients.koeln]) {
        const { accesses, alarms } = await client.status();
        expect({ states: accesses.map(({ state }) => state), alarms }).toEqual({
          states: ["ready", "ready"],
          alarms: [],
        });
      }
    });
  });

  describe.each([
    { archive: "a released LDD", upgraded: [], isNew: false },
    { archive: "a released LDD on a new Lagemodul", upgraded: ["lagemodul-ldd"], isNew: false },
    { archive: "a new LDD", upgraded: ["lagemodul-ldd", "ldd"], isNew: true },
  ])("with $archive", ({ upgraded, isNew }) => {
    beforeAll(() => network.upgrade(...upgraded));

    test("the new SDK learns what it may ask of the LDD, and fetches single reports in any case", async () => {
      // A client keeps what it has learnt of the LDD for minutes, so these are fresh ones.
      const [onNew, onReleased] = ["mettmann", "koeln"].map((name) => new VidalClient(manifest.participants[name]));
      try {
        const features = (all) => ({ handIn: isNew, selection: all, changedLagen: all, closedLagen: all });
        expect(await onNew.archive.features()).toEqual(features(isNew));
        expect(await onReleased.archive.features()).toEqual(features(false));
        await expect(onReleased.archive.changedLagen()).rejects.toMatchObject({ code: "UNSUPPORTED_APP" });
        const lage = await onNew.lagen.open([onReleased.oid], BASICS);
        const { messageId } = await lage.report(APPROVAL);
        await expectStatus(200, onNew, messageId, manifest.services.ldd.oid);
        for (const client of [onNew, onReleased]) {
          expect((await client.archive.fetch(lage.id, { numbers: [1] })).reports).toMatchObject([{ messageId }]);
        }
      } finally {
        await Promise.all([onNew.close(), onReleased.close()]);
      }
    });

    test("a new Lagebild that is added late to a released Lagemodul's Lage fetches its first report", async () => {
      const lagebild = manifest.consoles["lagebild-mettmann"];
      const place = uniquePlace();
      const lage = await clients.koeln.lagen.open([], firstReport({ EventLocation: place }));
      await expectStatus(200, clients.koeln, lage.last.messageId);
      await lage.add(lagebild.oid);
      await (await signInToLagebild(lagebild)).sees(`/lagen/${lage.id}`, place);
    });

    test.each([
      { sdk: "the new SDK", leader: "mettmann", member: "mettmann2" },
      { sdk: "the released SDK", leader: "mettmann2", member: "koeln" },
      { sdk: "the new SDK on a released Lagemodul", leader: "koeln", member: "mettmann2" },
    ])("$sdk leads a Lage, and $member enters late", async ({ leader, member }) => {
      const lead = clients[leader];
      const latecomer = clients[member];
      const archived = async ({ messageId }) => {
        await expectStatus(200, lead, messageId, manifest.services.ldd.oid);
        return { messageId, sender: lead.oid };
      };
      const lage = await lead.lagen.open([], BASICS);
      const reports = [await archived(lage.last), await archived(await lage.report(APPROVAL))];
      await expect(latecomer.lagen.history(lage.id)).rejects.toMatchObject({ details: { Code: "NOT_A_MEMBER" } });
      await lage.add(latecomer.oid);
      expect([...(await latecomer.lagen.history(lage.id))]).toMatchObject(reports);
      const last = await lage.close(APPROVAL);
      await receiveAndCommit(latecomer, withId(last.messageId));
      await archived(last);
      await expect(latecomer.lagen.history(lage.id)).rejects.toMatchObject({ details: { Code: "LAGE_CLOSED" } });
    });
  });

  test("a report that the LDD missed is handed in through a released Lagemodul, and the release reads it", async () => {
    const { mettmann, mettmann2 } = clients;
    const ldd = manifest.services.ldd.oid;
    const koeln = new VidalClient(manifest.participants.koeln);
    try {
      const id = newLageId();
      const group = await mettmann.groups.create({
        description: `Lage ${id}`,
        members: [ldd, koeln.oid, mettmann2.oid],
      });
      const report = async (number) => (await mettmann.send(group.id, REPORT, reportOn(id, number))).messageId;
      const history = async () => (await mettmann2.lagen.history(id)).map(({ messageId }) => messageId);
      const first = await report(0);
      await expectStatus(200, mettmann, first, ldd);
      // While this rule holds, the sender's Lagemodul refuses the report for the LDD alone.
      await adminOf("node-a").setRules([{ effect: "deny", from: mettmann.oid, to: ldd }]);
      await until("the rule", () => isForbidden(mettmann.send(ldd, ADHOC, note())));
      const missed = await report(1);
      await expectStatus(502, mettmann, missed, ldd);
      await adminOf("node-a").setRules([]);
      await until("the rule to go everywhere", async () => {
        const { messageId } = await mettmann.send(ldd, ADHOC, note());
        return (await statusOf(mettmann, messageId)).statusCode === 200;
      });
      const last = await report(2);
      await expectStatus(200, mettmann, last, ldd);
      expect(await history()).toEqual([first, last]);
      await koeln.archive.handIn((await receiveAndCommit(koeln, withId(missed), { withProof: true })).proof);
      expect(await history()).toEqual([first, last, missed]);
    } finally {
      await koeln.close();
    }
  });

  test.each(DIRECTIONS)(
    "an id that is sent again in upper case, $direction, is delivered once",
    async ({ from, to }) => {
      const [sender, recipient] = [clients[from], clients[to]];
      const messageId = randomUUID();
      await sender.send(recipient.oid, ADHOC, note(), { messageId });
      await receiveAndCommit(recipient, withId(messageId));
      await expectStatus(200, sender, messageId);
      const again = await sender.send(recipient.oid, ADHOC, note(), { messageId: messageId.toUpperCase() });
      await waitForState(sender, again, "committed");
      // To a released sender the second spelling is a message of its own, which must get its status too.
      if (again.messageId !== messageId) await expectStatus(200, sender, again.messageId);
      await expectNothingFurther(sender, recipient, [messageId]);
    },
  );

  test("a released sender's report is archived late, and the sender keeps its 504", async () => {
    const { koeln } = clients;
    const ldd = manifest.services.ldd.oid;
    const id = newLageId().replace("05158000", "05315000");
    const group = await koeln.groups.create({ description: `Lage ${id}`, members: [ldd] });
    await network.demo.kill("ldd");
    const sent = await koeln.send(group.id, REPORT, reportOn(id, 0), { timeoutSeconds: 10 });
    await expectStatus(504, koeln, sent.messageId).finally(() => network.demo.start("ldd"));
    await waitForState(koeln, sent, "committed");
    expect((await koeln.messageState(sent.messageId)).recipients).toMatchObject([{ statusCode: 504 }]);
    expect([...(await koeln.lagen.history(id))]).toMatchObject([{ messageId: sent.messageId }]);
    await expectNothingFurther(koeln, clients.mettmann, [sent.messageId]);
  });

  test("a message that nobody reads gives 504 in both directions, and a resend then gives 200", async () => {
    const expireAndResend = async ({ from, to }) => {
      const [sender, recipient] = [clients[from], clients[to]];
      const { messageId } = await sender.send(recipient.oid, ADHOC, note(), { timeoutSeconds: 10 });
      await expectStatus(504, sender, messageId);
      await sender.send(recipient.oid, ADHOC, note(), { messageId });
      await receiveAndCommit(recipient, withId(messageId));
      await expectStatus(200, sender, messageId);
      return messageId;
    };
    const messageIds = await Promise.all(DIRECTIONS.map(expireAndResend));
    await expectNothingFurther(clients.mettmann, clients.koeln, messageIds);
  });

  test("the released command sends through a new Lagemodul", async () => {
    const [profile, content] = [join(dir, "profile.json"), join(dir, "pegel.json")];
    writeFileSync(profile, JSON.stringify(manifest.participants.mettmann2));
    writeFileSync(content, JSON.stringify(note("Von der Kommandozeile")));
    const args = ["send", content, "--profile", profile, "--to", clients.koeln.oid, "--type", ADHOC];
    await promisify(execFile)(process.execPath, [releasedVidal(), ...args]);
    const { data } = await receiveAndCommit(
      clients.koeln,
      ({ source, type }) => source === clients.mettmann2.oid && type === ADHOC,
    );
    expect(data).toEqual(note("Von der Kommandozeile"));
  });

  test("a released Lagemodul that is killed and upgraded goes on with every message in its data folder", async () => {
    const { mettmann, koeln } = clients;
    const send = async (sender, recipient, state?, options?) => {
      const sent = await sender.send(recipient.oid, ADHOC, note(), options);
      if (state) await waitForState(sender, sent, state);
      return sent.messageId;
    };
    const refuse = async (sender, recipient) => {
      const messageId = await send(sender, recipient, "stored");
      await recipient.refuse(await peek(recipient, messageId), "Unleserlich");
      await expectStatus(502, sender, messageId);
      return messageId;
    };
    const refusedByKoeln = await refuse(mettmann, koeln);
    const refusedByMettmann = await refuse(koeln, mettmann);
    const unread = await send(mettmann, koeln, "stored");
    const unreadInUpperCase = await send(mettmann, koeln, "stored", { messageId: randomUUID().toUpperCase() });
    const handedOut = await peek(koeln, await send(mettmann, koeln, "stored"));
    const committedOffline = await peek(koeln, await send(mettmann, koeln, "stored"));
    const uncommitted = await send(koeln, mettmann, "stored");
    await adminOf("lagemodul-koeln").logOutOfPlatform();
    await koeln.commit(committedOffline);
    const unsent = await send(koeln, mettmann);
    const unsentInUpperCase = await send(koeln, mettmann, undefined, { messageId: randomUUID().toUpperCase() });
    const queued = await send(mettmann, koeln, "offered");

    await network.demo.kill("lagemodul-koeln");
    await network.upgrade("lagemodul-koeln");

    await send(mettmann, koeln, undefined, { messageId: refusedByKoeln });
    await send(koeln, mettmann, undefined, { messageId: refusedByMettmann });
    await send(koeln, mettmann, undefined, { messageId: unsentInUpperCase });
    expect((await peek(koeln, handedOut.messageId)).sequenceId).toBe(handedOut.sequenceId);
    await expectStatus(200, mettmann, committedOffline.messageId);
    const toKoeln = [unread, unreadInUpperCase, handedOut.messageId, queued, refusedByKoeln];
    const fromKoeln = [uncommitted, unsent, unsentInUpperCase, refusedByMettmann];
    for (const [sender, recipient, messageIds] of [
      [mettmann, koeln, toKoeln],
      [koeln, mettmann, fromKoeln],
    ]) {
      for (const messageId of messageIds) {
        await receiveAndCommit(recipient, withId(messageId));
        await expectStatus(200, sender, messageId);
      }
    }
    await expectNothingFurther(mettmann, koeln, [...toKoeln, ...fromKoeln, committedOffline.messageId]);
  });
});
