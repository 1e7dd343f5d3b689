#!/usr/bin/env node
import { errorMessage } from "../common/base/errors.js";
import { printable } from "../common/base/text/printable.js";
import { buildProgram } from "./program.js";

// A reader such as `head` may close the pipe early.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code === "EPIPE") process.exit(0);
});

try {
  await buildProgram().parseAsync();
} catch (error) {
  process.stderr.write(`vidal: ${printable(errorMessage(error))}\n`);
  process.exit(1);
}
