import { once } from "node:events";
import { createServer } from "node:http";
import { expect, test } from "@jest/globals";
import { VidalClient } from "../../client/index.js";
import { describeWithShared } from "../support/shared-folder.js";
import { useNetwork } from "./network.js";
import { violationInAnswer } from "./openapi.js";
import { payloadOf, UCRI } from "./raw-api.js";

const network = useNetwork();

describeWithShared("answers are checked against the forum's OpenAPI file in ../shared", () => {
  const sent = {
    messageId: "3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f",
    sentDate: "2026-07-14T19:05:00Z",
    timeout: 10,
    ack: "ALL",
    source: "1.2",
    destinations: ["1.3"],
    payload: payloadOf(),
  };
  const check = (method, path, status, body, contentType = "application/json") =>
    violationInAnswer({ method, path: UCRI + path, status, contentType, text: body && JSON.stringify(body) });

  test("the check passes what the file allows, and nothing else", () => {
    const send = (...answer) => check("POST", "/messaging/send", ...answer);
    expect(send(200, sent)).toBeUndefined();
    expect(send(200, { ...sent, ack: undefined })).toContain("ack");
    expect(send(200, { ...sent, messageId: "7" })).toContain("uuid");
    expect(send(200, { ...sent, source: `${"1".repeat(500)}x` })).toContain("source");
    expect(send(200, sent, "text/plain")).toContain("content type");
    expect(send(201, sent)).toContain("not allowed");
    expect(send(429, { code: 491, reason: "" })).toContain("not allowed");
    expect(send(400, { code: 469, reason: "" })).toContain("code");
    expect(send(400, { code: 475, reason: "" })).toContain("does not go with it");
    expect(check("POST", "/messaging/commit", 204, {})).toContain("no body");
    expect(check("GET", "/registry/1.2", 404, { code: 470, reason: "" })).toBeUndefined();
    expect(check("GET", "/registry/1.2", 400, { code: 460, reason: "" })).toContain("not allowed");
    expect(check("GET", "/unknown", 404, { message: "Not found" })).toContain("code");
  });

  test("a wrong answer that only the SDK sees fails its test", async () => {
    const server = createServer((_request, response) =>
      response.setHeader("content-type", "application/json").end('{"token":"t","commParticipants":[{"id":"1.2"}]}'),
    );
    await once(server.listen(0, "127.0.0.1"), "listening");
    const url = `http://127.0.0.1:${server.address().port}`;
    const client = new VidalClient({ oid: "1.2", url, username: "els", password: "" });
    await client.registry().finally(() => Promise.all([client.close(), server.close()]));
    expect(network.verifyAnswers).toThrow(/GET \S+registry answered 200: .*systemName/);
  });
});
