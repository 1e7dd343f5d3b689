import { afterEach, expect, jest, test } from "@jest/globals";
import { BridgeTokens } from "../../ucri1/api/tokens.js";
import { base64 } from "./dispatch-system.js";

const SECRET = "sechzehn Zeichen";
const tokensWith = (clientSecret) =>
  new BridgeTokens({ system: { signInAtBridge: { clientId: "els", clientSecret } }, partners: [] }, "key");
const signIn = (tokens, secret, address = "a") =>
  tokens.issue({ authorization: `Basic ${base64(secret)}`, clientid: base64("els") }, address);
const REFUSED = { code: "UNAUTHORIZED" };

afterEach(() => void jest.useRealTimers());

test("a token ends after an hour, and with its secret", async () => {
  const tokens = tokensWith(SECRET);
  const headers = { authorization: `bearer ${(await signIn(tokens, SECRET)).accessToken}` };
  expect((await tokensWith(SECRET).callerOf(headers)).clientId).toBe("els");
  await expect(tokensWith("ein neues Geheimnis").callerOf(headers)).rejects.toMatchObject(REFUSED);
  jest.useFakeTimers({ now: Date.now() + 3_601_000, advanceTimers: true });
  await expect(tokens.callerOf(headers)).rejects.toMatchObject(REFUSED);
});

test("guessing shuts out its own address alone", async () => {
  jest.useFakeTimers();
  const tokens = tokensWith(SECRET);
  for (let guess = 0; guess < 30; guess++)
    await expect(signIn(tokens, `falsch ${guess}`)).rejects.toMatchObject(REFUSED);
  await expect(signIn(tokens, SECRET)).rejects.toThrow("Too many");
  jest.useRealTimers();
  expect(await signIn(tokens, SECRET, "b")).toMatchObject({ tokenType: "Bearer" });
});
