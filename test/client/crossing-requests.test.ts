import { expect, test } from "@jest/globals";
import { OpenRequests } from "../../client/request.js";

const answer = (sequenceId, RequestId, Token) => ({
  sequenceId,
  messageId: `m${sequenceId}`,
  source: "node",
  destination: "els",
  destinations: ["els"],
  payload: {
    appId: "vidal_system",
    appVersion: "1.0",
    schemaId: "pong",
    contentType: "application/json",
    data: JSON.stringify({ RequestId, Token }),
  },
});

test("a request gets all its answers in order, also when a later request reads the inbox first", async () => {
  const inbox = [answer(1, "early", "first"), answer(2, "early", "last"), answer(3, "late", "last")];
  const committed = [];
  const requests = new OpenRequests({
    profile: { oid: "els" },
    closed: new AbortController().signal,
    call: async (_method, _path, { body }) => ({
      messages: inbox.filter(({ sequenceId }) => sequenceId > body.vidal.after),
    }),
    callWithRetries: async (_method, _path, { body }) =>
      committed.push(...body.messages.map(({ sequenceId }) => sequenceId)),
  });
  const ask = (requestId, after, send) =>
    requests.sendAndAwait({
      requestId,
      after,
      send,
      messageId: requestId,
      destination: "node",
      timeoutSeconds: 60,
      until: (answers) => answers.some(({ data }) => data.Token === "last"),
      isAnswerer: () => true,
    });

  const early = await ask("early", 0, () => ask("late", 1, async () => undefined));
  expect(early.map(({ data }) => data.Token)).toEqual(["first", "last"]);
  expect(committed).toEqual([3, 1, 2]);
});
