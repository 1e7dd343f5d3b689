import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { VidalError } from "../../common/base/errors.js";

export type AskForSecret = (question: string) => Promise<string>;

/** Lets `work` ask for secrets. A terminal does not show them; without one, each is a line of standard input. */
export async function withSecretPrompt<T>(work: (ask: AskForSecret) => Promise<T>): Promise<T> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({
    input: process.stdin,
    output: nowhere,
    terminal: process.stdin.isTTY,
    historySize: 0,
  });
  const lines = reader[Symbol.asyncIterator]();
  reader.on("SIGINT", () => reader.close());
  try {
    return await work(async (question) => {
      process.stderr.write(`${question}: `);
      const line = await lines.next();
      process.stderr.write("\n");
      if (!line.done) return line.value.replace(/^\uFEFF/, "");
      throw new VidalError("INVALID_REQUEST", `"${question}" got no answer. Type it, or give it as a line of input.`);
    });
  } finally {
    reader.close();
  }
}
