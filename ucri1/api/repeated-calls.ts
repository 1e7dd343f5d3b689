/**
 * Recognises a call that the dispatch system makes a second time because it has missed the answer. UCRI 1.0 gives
 * messages, acknowledgements and resource answers no id, so a call is known by a digest of its body.
 *
 * Equal bodies prove a repeat only if they carry a timestamp, or come with an `Idempotency-Key`. Their digest is kept
 * for days. Without either, a dispatcher may well send the same text twice on purpose. Such a digest is therefore
 * deleted once the answer has left the bridge. It stays only if the connection broke or the bridge crashed before that,
 * when the system has a reason to repeat the call.
 */
import { finished } from "node:stream/promises";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { digestOf } from "../../common/base/text/digest.js";
import { propertyOf } from "../dto/read.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { forgetSeen, markSeen } from "../storage/seen-digests.js";
import type { ApiCall } from "./api-call.js";

/** How long an equal body counts as a repeat of a call whose answer never left the bridge. */
const UNANSWERED_MS = 600_000;

/**
 * Runs `work` unless the call is a repeat, and answers with `status` either way. `subject` holds what identifies the
 * call besides its body, such as its route and its transfer.
 */
export async function handleOnce(
  store: Store,
  call: ApiCall,
  status: number,
  subject: unknown[],
  work: (tx: Tx) => void,
): Promise<void> {
  const key = call.request.headers["idempotency-key"];
  const isIdentifiable = key !== undefined || Boolean(propertyOf(call.request.body, "timestamp"));
  const digest = digestOf(
    JSON.stringify([call.caller.clientId, call.query("partner"), key, call.request.body, ...subject]),
  );
  const answerHasLeft = finished(call.reply.raw).then(
    () => true,
    () => false,
  );
  await store.write((tx) => {
    const isNew = markSeen(tx, digest, isIdentifiable ? BRIDGE_LIMITS.repeatMs : UNANSWERED_MS);
    if (isNew) work(tx);
  });
  await call.answer(status);
  if (!isIdentifiable && (await answerHasLeft)) await store.write((tx) => forgetSeen(tx, digest));
}
