import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "@jest/globals";

const pathOf = (file: string): string => fileURLToPath(new URL(file, import.meta.url));

function simulate(...options: string[]): Promise<{ exitCode: unknown; output: string }> {
  const command = ["--import", pathOf("register.js"), pathOf("main.ts"), "--messages", "300", ...options];
  return new Promise((resolve) => {
    execFile(process.execPath, command, (error, output) => resolve({ exitCode: error?.code ?? 0, output }));
  });
}

const tracesOf = async (...options: string[]): Promise<string[]> =>
  JSON.parse((await simulate("--json", "--keep-going", ...options)).output).traces;

test("an episode has the same trace in every process, whatever ran before it, and another episode has another", async () => {
  const [first, second] = await tracesOf("--seed", "1", "--episodes", "2");
  expect(second).toMatch(/^[0-9a-f]{64}$/);
  expect(second).not.toBe(first);
  expect(await tracesOf("--seed", "1", "--only", "2")).toEqual([second]);
});

test("an acknowledgement before the fsync is found, and told as a story with a way to run it again", async () => {
  const { exitCode, output } = await simulate("--seed", "1", "--episodes", "40", "--plant", "ack-before-fsync");
  expect(exitCode).toBe(1);
  expect(output).toMatch(/Episode \d+ breaks "[\w ]+"\.\n/);
  expect(output).toMatch(/ s {2}FAULT: Lagemodul \w+ loses power/);
  expect(output).toMatch(/npm run simulate -- --seed 1 --only \d+ --messages 300 --plant ack-before-fsync/);
});
