import { Type } from "typebox";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Envelope } from "../../common/protocol/envelope/envelope.js";

type Keyed = Pick<Envelope, "keys">;

const checkKeyed = compileCheck(
  Type.Object({ envelope: Type.Object({ keys: Type.Array(Type.Object({ lagemodul: Type.String() })) }) }),
);

/** The envelope in a queued delivery, if it has one. The text comes from a broker, and may hold anything. */
function envelopeIn(text: string): Keyed | undefined {
  try {
    return checkKeyed(JSON.parse(text), "A delivery").envelope as Keyed;
  } catch {
    return undefined;
  }
}

/**
 * Removes from a group's envelope the wrapped keys that are meant for other Lagemodule. In a large group, those keys
 * would be most of what each Lagemodul is sent.
 */
export class WrappedKeyFilter {
  /**
   * The latest delivery is kept in parsed form, since the same envelope of a group comes out of many queues in a row.
   */
  private last: { content: Buffer; text: string; envelope?: Keyed } = { content: Buffer.alloc(0), text: "" };

  deliveryFor(lagemodul: string, content: Buffer): string {
    if (!content.equals(this.last.content)) {
      const text = content.toString();
      this.last = { content, text, envelope: hasSeveralKeys(text) ? envelopeIn(text) : undefined };
    }
    const { text, envelope } = this.last;
    if (!envelope) return text;
    const keys = envelope.keys.filter((key) => key.lagemodul === lagemodul);
    return JSON.stringify({ envelope: { ...envelope, keys } });
  }
}

/** A quick test on the text, so that an envelope with a single key need not be parsed. */
function hasSeveralKeys(text: string): boolean {
  return text.includes('"jwe":', text.indexOf('"jwe":') + 1);
}
