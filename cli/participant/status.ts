/** Runs `vidal status`, which shows a participant its Lagemodul's state, or that of a message it has sent. */
import type { MessageState } from "../../common/protocol/http/client-api.js";
import { asParticipant, type ParticipantCommandOptions } from "../connect/as-participant.js";
import { formatTable, formatTime } from "../output/format.js";
import { printResult } from "../output/print.js";
import { lagemodulStatusText } from "../output/status-text.js";

function messageText({ messageId, destination, acceptedAt, deadline, recipients }: MessageState): string {
  const rows = recipients.map(({ oid, state, committedAt, storedAt, offeredAt, statusCode, reason = "" }) => [
    oid,
    state,
    formatTime(committedAt ?? storedAt ?? offeredAt),
    statusCode,
    reason,
  ]);
  const head = `Message ${messageId} to ${destination}, accepted ${formatTime(acceptedAt)}, due ${formatTime(deadline)}`;
  return `${head}\n\n${formatTable(["Recipient", "State", "Since", "Status", ""], rows, "It has no recipients.")}`;
}

export function showParticipantStatus(
  messageId: string | undefined,
  options: ParticipantCommandOptions,
): Promise<void> {
  return asParticipant(options, async ({ client }) => {
    if (messageId === undefined) {
      const state = await client.status();
      printResult(options, state, lagemodulStatusText(state));
    } else {
      const state = await client.messageState(messageId);
      printResult(options, state, messageText(state));
    }
  });
}
