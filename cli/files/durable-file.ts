import { rename, writeFile } from "node:fs/promises";

/**
 * Writes a file that only its owner can read. The content is synced under another name and then renamed, so that even
 * after a power cut the file is never half written.
 */
export async function writeDurably(file: string, content: string | AsyncIterable<string | Buffer>): Promise<void> {
  const partial = `${file}.partial`;
  await writeFile(partial, content, { mode: 0o600, flush: true });
  await rename(partial, file);
}

export function writeJson(file: string, value: unknown): Promise<void> {
  return writeDurably(file, `${JSON.stringify(value, null, 2)}\n`);
}
