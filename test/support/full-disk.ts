import { execFileSync } from "node:child_process";
import { test } from "@jest/globals";

export const onLinux = process.platform === "linux" ? test : test.skip;

/** While `work` runs, no write of this process to a file succeeds. */
export async function withFullDisk(pid, work) {
  const limit = (bytes) => execFileSync("prlimit", ["--pid", String(pid), `--fsize=${bytes}:`]);
  limit(1);
  try {
    return await work();
  } finally {
    limit("unlimited");
  }
}
