import type { Readable } from "node:stream";
import { compileCheck } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import { parseJson } from "../../base/text/json.js";
import { StreamFrame } from "./wire-format.js";

const NEWLINE = 10;
const KNOWN_TYPES = new Set<unknown>(StreamFrame.anyOf.map((frame) => frame.properties.type.const));
const checkFrame = compileCheck(StreamFrame);

/**
 * Reads a node's stream, which has one JSON frame on each line. A frame of an unknown type is skipped, since a later
 * release may add types. `onBytes` is called whenever bytes arrive, also within a long frame.
 */
export async function* readFrames(stream: Readable, onBytes: () => void): AsyncGenerator<StreamFrame> {
  let parts: Buffer[] = [];
  let bytes = 0;
  for await (let chunk of stream as AsyncIterable<Buffer>) {
    onBytes();
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE)) {
      const frame = parseJson(Buffer.concat([...parts, chunk.subarray(0, end)]).toString(), "A frame from the node");
      parts = [];
      bytes = 0;
      chunk = chunk.subarray(end + 1);
      if (KNOWN_TYPES.has((frame as Partial<StreamFrame> | null)?.type))
        yield checkFrame(frame, "A frame from the node");
    }
    parts.push(chunk);
    bytes += chunk.length;
    if (bytes > 2 * LIMITS.nodeRequestBytes)
      throw new VidalError("INVALID_REQUEST", "A frame from the node is too long.");
  }
}
