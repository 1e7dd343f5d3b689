import { randomBytes, timingSafeEqual } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { fastify } from "fastify";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import { writeJson } from "../files/durable-file.js";

export type ControlAction = "kill" | "start" | "ping";

export const controlFile = (dir: string): string => join(resolve(dir), "control.json");

/**
 * Serves the requests of `vidal demo kill` and `vidal demo start`, and returns a function that closes the server. A
 * request needs the token in control.json, so only someone who can read the demo's folder can make one.
 */
export async function serveControl(
  dir: string,
  port: number,
  act: (action: ControlAction, name: string) => Promise<void>,
): Promise<() => Promise<void>> {
  const token = randomBytes(24).toString("hex");
  const server = fastify({ bodyLimit: 1024, forceCloseConnections: true });
  server.post<{ Body: { action: ControlAction; name: string } }>("/", async ({ headers, body }, reply) => {
    const given = Buffer.from(digestOf(headers.authorization ?? ""));
    const expected = Buffer.from(digestOf(token));
    if (!timingSafeEqual(given, expected)) return reply.code(401).send({});
    return act(body.action, body.name).then(
      () => ({}),
      (error: unknown) => ({ fault: errorMessage(error) }),
    );
  });
  await server.listen({ host: "127.0.0.1", port });
  await writeJson(controlFile(dir), { port, token });
  return () => server.close();
}

/** Returns false if no demo runs in `dir`. Throws if the demo could not carry out the action. */
export async function sendControlRequest(dir: string, action: ControlAction, name = ""): Promise<boolean> {
  let answer: Response;
  try {
    const { port, token } = JSON.parse(await readFile(controlFile(dir), "utf8")) as { port: number; token: string };
    const headers = { authorization: token, "content-type": "application/json" };
    const signal = AbortSignal.timeout(action === "ping" ? 5000 : 280_000);
    answer = await fetch(`http://127.0.0.1:${port}/`, {
      method: "POST",
      headers,
      body: JSON.stringify({ action, name }),
      signal,
    });
  } catch {
    return false;
  }
  if (!answer.ok) return false;
  const { fault } = (await answer.json()) as { fault?: string };
  if (fault) throw new VidalError("INVALID_REQUEST", fault);
  return true;
}
