import { createReadStream } from "node:fs";
import { errorMessage, VidalError } from "../errors.js";

export const MIB = 1024 * 1024;

export interface InputFile {
  /** How messages name it. */
  name: string;
  bytes: Buffer;
}

/** Reads a user's file, or standard input for `-`, and stops at `maxBytes` however long the source is. */
export async function readInputFile(path: string, maxBytes: number): Promise<InputFile> {
  const name = path === "-" ? "Standard input" : path;
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === "-" ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > maxBytes) break;
      chunks.push(chunk);
    }
  } catch (error) {
    throw new VidalError("INVALID_REQUEST", `Cannot read ${name}: ${errorMessage(error)}. Check path and permissions.`);
  }
  if (size > maxBytes) {
    throw new VidalError("INVALID_REQUEST", `${name} is larger than ${maxBytes / MIB} MiB. Split it into parts.`);
  }
  return { name, bytes: Buffer.concat(chunks) };
}
