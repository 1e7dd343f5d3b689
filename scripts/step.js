import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const PULSE_SECONDS = 15;
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"];

export const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** Set-up writes to stderr only, so that the output of what follows can be piped. */
export function progress(line) {
  process.stderr.write(`${line}\n`);
}

export function exitWith(error) {
  progress(error.message);
  process.exit(1);
}

export function readJson(file) {
  return JSON.parse(readFileSync(file, "utf8"));
}

/** Runs one step of the set-up, with a sign of life while it lasts. A stop signal ends the step, then this process. */
export async function runStep({ title, command, args, cwd, env, remedy }) {
  progress(title);
  let seconds = 0;
  const pulse = setInterval(() => progress(`  still working (${(seconds += PULSE_SECONDS)} s)`), PULSE_SECONDS * 1000);
  // In its own process group, so that one signal reaches a compiler several processes further down.
  const child = spawn(command, args, { cwd, env: { ...process.env, ...env }, detached: true, stdio: ["ignore", 2, 2] });
  let stoppedBy;
  const stop = (signal) => {
    if (!stoppedBy) process.kill(-child.pid, "SIGTERM");
    stoppedBy = signal;
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);

  const failure = await new Promise((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.on("exit", (code, signal) => resolve(code === 0 ? undefined : (signal ?? `exit code ${code}`)));
  });

  clearInterval(pulse);
  for (const signal of STOP_SIGNALS) process.off(signal, stop);
  if (stoppedBy) process.kill(process.pid, stoppedBy);
  if (failure) throw new Error(`That failed (${failure}). ${remedy}`);
}
