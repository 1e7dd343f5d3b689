import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "@jest/globals";
import { examine } from "../../cli/doctor/examine.js";
import { VIDAL } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { VidalClient } from "../../client/index.js";
import { readApplications } from "../../lagemodul/standalone/application-folder.js";
import { holder } from "../common/identities.js";
import { statusOf, receiveAndCommit, vidal, withId } from "../network/network.js";
import { useOpenApiCheck } from "../network/openapi.js";
import { describeWithShared, shared } from "../support/shared-folder.js";
import { until } from "../support/until.js";
import { NOTE, note } from "./foreign-ucrm.js";
import { useStandalone } from "./standalone.js";

useOpenApiCheck();
const startStandalone = useStandalone();
const dir = mkdtempSync(join(tmpdir(), "vidal-sandbox-"));
afterAll(() => rmSync(dir, { recursive: true }));

async function signsIn(profile) {
  const client = new VidalClient(profile, { retrySeconds: 0 });
  return client
    .account()
    .then(
      () => "yes",
      ({ code }) => code,
    )
    .finally(() => client.close());
}

test("the manual's sandbox starts from nothing, and its commands exchange a message", async () => {
  const manual = readFileSync(new URL("../../docs/ucri2.md", import.meta.url), "utf8");
  const [config, commands] = ["json", "sh"].map((kind) => new RegExp(`\`\`\`${kind}\n([^\`]+)`).exec(manual)[1]);
  writeFileSync(join(dir, "sandbox.json"), config.replace("8443", `${await freePortRange(1)}`));
  const child = spawn(process.execPath, [VIDAL, "lagemodul", "--config", "sandbox.json"], { cwd: dir });
  const ended = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  try {
    await until("the sandbox", () => output.includes('"Ready"') || child.exitCode !== null);
    const [echo, ...calls] = commands.trim().split("\n");
    const [, content, file] = /^echo '(.+)' > (.+)$/.exec(echo);
    writeFileSync(join(dir, file), content);
    let result;
    for (const call of calls)
      expect((result = await vidal(call.split(" ").slice(1), { cwd: dir }))).toMatchObject({ code: 0 });
    expect(result.stdout).toContain(JSON.parse(content).requestId);
    const profile = join(dir, "sandbox.data/profiles/nord.json");
    expect(statSync(profile).mode & 0o077).toBe(0);
    expect(output).not.toContain(JSON.parse(readFileSync(profile, "utf8")).password);
  } finally {
    child.kill();
    await ended;
  }
});

test("the doctor reads a standalone file, and tells whether its port is open", async () => {
  const [file, port] = [join(dir, "ward.json"), await freePortRange(1)];
  const save = (more = {}) =>
    writeFileSync(file, JSON.stringify({ standalone: true, oid: "1.2.3", listen: { port }, ...more }));
  const broken = async () => (await examine(file)).filter(({ state }) => state === "broken");
  save({ accounts: [{ username: "nord" }] });
  expect(await broken()).toMatchObject([{ step: "configuration", text: expect.stringContaining("oids") }]);
  save();
  expect(await broken()).toMatchObject([{ step: "port", text: expect.stringContaining(`--config ${file}`) }]);
  const server = createServer().listen(port, "127.0.0.1");
  await once(server, "listening");
  expect(await broken().finally(() => server.close())).toEqual([]);
});

test("by default it asks for the account's own certificate, and takes any OIDs, loaded apps and several OIDs an account", async () => {
  mkdirSync(join(dir, "apps/pegel/2.1"), { recursive: true });
  writeFileSync(join(dir, "apps/pegel/2.1/stand.schema.json"), '\uFEFF{"required": ["cm"]}');
  const picky = {
    oid: "1.2.3.2.7",
    supportedApps: [{ appId: "incident_transfer", appVersion: "1.0", unsupportedMessages: ["completion"] }],
  };
  const ucrm = await startStandalone({
    oid: "2.16.840.1",
    participants: { els: "2.16", stab: "0.9.2342", picky },
    configure: ({ listen, accounts }) => ({
      listen: { port: listen.port },
      accounts: accounts.with(0, { username: "els", password: "Grüße: 1", oids: ["2.16", picky.oid] }),
      applicationsDir: join(dir, "apps"),
    }),
  });
  const [els, stab] = ["els", "stab"].map(ucrm.client);
  const { messageId } = await els.send(
    stab.oid,
    "pegel/stand",
    { cm: 7 },
    { appVersion: "2.1", source: picky.oid, ack: "NACK" },
  );
  expect(await receiveAndCommit(stab, withId(messageId))).toMatchObject({ source: picky.oid, data: { cm: 7 } });
  const refusals = await Promise.all(
    [
      els.send(stab.oid, "pegel/stand", {}, { appVersion: "2.1" }),
      els.send(picky.oid, NOTE, note()),
      els.send(picky.oid, "incident_transfer/completion", {}),
      els.send(picky.oid, NOTE, note(), { source: stab.oid }),
    ].map((sending) => sending.catch(({ code }) => code)),
  );
  expect(refusals).toEqual(["INVALID_PAYLOAD", "UNSUPPORTED_APP", "UNSUPPORTED_MESSAGE", "FORBIDDEN_OID"]);

  const profile = ucrm.profile("els");
  const { cert, key } = ucrm.profile("stab");
  expect(await signsIn({ ...profile, cert, key })).toBe("UNAUTHORIZED");
  expect(await signsIn({ ...profile, cert: undefined, key: undefined })).toBe("UNREACHABLE");
  expect(await signsIn({ ...profile, url: profile.url.replace("https", "http") })).toBe("UNREACHABLE");
});

test("with TLS alone the password decides, and a crash loses neither a message nor a password", async () => {
  const ucrm = await startStandalone({ security: "tls" });
  const profile = ucrm.profile("els");
  expect(profile).toMatchObject({ url: expect.stringMatching(/^https:/), ca: expect.any(String) });
  expect(profile).not.toHaveProperty("cert");
  expect(await signsIn({ ...profile, password: "falsch" })).toBe("UNAUTHORIZED");
  const { messageId } = await ucrm.client("els").send(ucrm.client("stab").oid, NOTE, note(), { ack: "ALL" });
  await ucrm.kill();
  await ucrm.start();
  expect(ucrm.profile("els")).toEqual(profile);
  await receiveAndCommit(ucrm.client("stab"), withId(messageId));
  expect((await statusOf(ucrm.client("els"), messageId)).statusCode).toBe(200);
});

test("it shows a certificate from the operator's own CA, and admits that CA's clients alone", async () => {
  const { pem } = holder("participant", "2.25.1");
  const files = Object.fromEntries(Object.keys(pem).map((name) => [name, join(dir, `own.${name}`)]));
  for (const [name, file] of Object.entries(files)) writeFileSync(file, pem[name]);
  const listen = { security: "mutual-tls", cert: files.cert, key: files.key, clientCa: files.ca };
  const ucrm = await startStandalone({ configure: (config) => ({ listen: { ...config.listen, ...listen } }) });
  const profile = { ...ucrm.profile("els"), ...files, url: `https://localhost:${ucrm.port}` };
  expect(await signsIn(profile)).toBe("yes");
  const [cert, key] = ["ucrm.crt", "ucrm.key"].map((name) => join(ucrm.dir, "pki", name));
  expect(await signsIn({ ...profile, cert, key })).toBe("UNREACHABLE");
});

test.each([
  [{ accesses: [] }, /"accesses" is unknown/],
  [{ accounts: [{ username: "els", oids: ["1.2.9"] }] }, /els holds 1\.2\.9, which is not in "participants"/],
])("%j ends the start with its cause", async (keys, cause) => {
  await expect(startStandalone({ configure: () => keys })).rejects.toThrow(cause);
});

test("a folder with no application says how one is laid out", () => {
  expect(() => readApplications(dir)).toThrow(/<appId>\/<appVersion>\/<schemaId>\.schema\.json/);
  expect(() => readApplications(join(dir, "fehlt"))).toThrow(/cannot read it/);
});

describeWithShared("the forum's folder of apps", () => {
  test("is read as it is", () => {
    const applications = readApplications(fileURLToPath(new URL("ucri2/apps", shared)));
    expect(applications).toHaveLength(7);
    expect(applications.find(({ appId }) => appId === "notification_text").schemas).toHaveProperty("notification.$id");
  });
});
