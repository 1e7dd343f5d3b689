import { execFile } from "node:child_process";
import { basename } from "node:path";

const MAX_OUTPUT_BYTES = 64 * 1024 * 1024;
const QUOTED_LINES = 15;

export interface RunOptions {
  cwd?: string;
  /** Variables that are added to this process's environment. */
  env?: NodeJS.ProcessEnv;
  timeoutSeconds: number;
}

/** Runs a program to its end and gives its output. An error quotes the output but no argument, which may be secret. */
export function runProgram(command: string, args: string[], options: RunOptions): Promise<string> {
  const settings = {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
    timeout: options.timeoutSeconds * 1000,
    killSignal: "SIGKILL",
    maxBuffer: MAX_OUTPUT_BYTES,
  } as const;
  return new Promise((resolve, reject) => {
    execFile(command, args, settings, (error, stdout, stderr) => {
      if (!error) {
        resolve(stdout);
        return;
      }
      const outcome = error.killed
        ? `did not finish in ${options.timeoutSeconds} s`
        : `failed (${error.code ?? error.signal})`;
      const output = (stderr.trim() || stdout.trim()).split("\n").slice(-QUOTED_LINES).join("\n");
      reject(new Error(`${basename(command)} ${outcome}${output && `:\n${output}`}`));
    });
  });
}
