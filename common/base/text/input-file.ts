import { createReadStream } from "node:fs";
import { errorMessage, VidalError } from "../errors.js";

export const MIB = 1024 * 1024;

export interface InputFile {
  /** The name under which error messages refer to the file. */
  name: string;
  bytes: Buffer;
}

/**
 * Reads a user's file, or standard input if the path is `-`. It stops reading and throws as soon as `maxBytes` is
 * exceeded.
 */
export async function readInputFile(path: string, maxBytes: number): Promise<InputFile> {
  const name = path === "-" ? "Standard input" : path;
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === "-" ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > maxBytes) break;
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
