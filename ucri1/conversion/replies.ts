/** Converts messages, acknowledgements and the answers to resource requests between UCRI 1.0 and UCRI2. */
import { isMessage, type Message, type Messages, type MessageType } from "../../client/index.js";
import type { IncidentAcknowledgement, IncidentCompletion } from "../../schemas/index.js";
import type { ConfirmationDto, ResourceAnswerDto, ResourceAnswerKind } from "../dto/objects.js";
import { utcTimeOf } from "../dto/values.js";
import { linesOf, paragraph } from "./readable-text.js";

export type TypedMessage = { [T in MessageType]: { type: T; data: Messages[T] } }[MessageType];

export function textNotification(sharedIncidentId: string, message: string, timestamp: string): TypedMessage {
  return {
    type: "notification_text/notification",
    data: { sharedIncidentId, notifications: [{ timestamp, message }] },
  };
}

/** A confirmation's cause, appendices and unknown properties, as text. */
export function confirmationDetails(confirmation: ConfirmationDto): string | undefined {
  const { sharedIncidentId: _, status: __, timestamp: ___, cause, ...rest } = confirmation;
  return paragraph(cause, linesOf(rest));
}

export function decisionInUcri2(sharedIncidentId: string, dto: ConfirmationDto, now: string): IncidentAcknowledgement {
  return {
    sharedIncidentId,
    acknowledgedByDispatcherAt: utcTimeOf(dto.timestamp) ?? now,
    status: dto.status === "Accepted" ? "accepted" : "rejected",
    cause: confirmationDetails(dto),
  };
}

export function decisionFromUcri2({
  status,
  acknowledgedByDispatcherAt,
  cause,
}: IncidentAcknowledgement): ConfirmationDto {
  const timestamp = utcTimeOf(acknowledgedByDispatcherAt);
  return { status: status === "accepted" ? "Accepted" : "Rejected", timestamp, cause, appendices: [] };
}

export function completionText({ status, completedAt, additionalInformation }: IncidentCompletion): string {
  const how = status === "aborted" ? "abgebrochen" : "beendet";
  return paragraph(`Der Einsatz wurde ${how} [${utcTimeOf(completedAt) ?? completedAt}].`, additionalInformation) ?? "";
}

/**
 * In UCRI2, a request must be accepted before vehicles are named for it. Unless `accepted` says that it has been, an
 * answer that names a vehicle becomes two messages.
 */
export function answerInUcri2(
  kind: ResourceAnswerKind,
  answer: ResourceAnswerDto,
  accepted: boolean,
  now: string,
): TypedMessage[] {
  const { requestId: resourceRequestId, timestamp, reason, message, ...rest } = answer;
  const { resourceId, resourceName, resourceType, ...further } = rest;
  const at = utcTimeOf(timestamp) ?? now;
  const acknowledgement = (acknowledgementStatus: "accepted" | "rejected", comment?: string): TypedMessage => ({
    type: "resource_request/acknowledgement",
    data: { resourceRequestId, acknowledgementStatus, acknowledgedAt: at, comment },
  });
  if (kind === "reject" || kind === "acceptTemporary")
    return [acknowledgement(kind === "reject" ? "rejected" : "accepted", paragraph(reason, message, linesOf(rest)))];

  const comment = paragraph(reason, message, linesOf(further));
  const vehicle = { resourceId: resourceId ?? "", resourceName: resourceName ?? "", resourceType: resourceType ?? "" };
  const named: TypedMessage =
    kind === "accept"
      ? {
          type: "resource_request/resource_acknowledgement",
          data: { resourceRequestId, acknowledgedResources: [vehicle], acknowledgedAt: at, comment },
        }
      : {
          type: "resource_request/resource_deployed",
          data: { resourceRequestId, ...vehicle, deployedAt: at, comment },
        };
  return accepted ? [named] : [acknowledgement("accepted"), named];
}

type Vehicle = Record<"resourceId" | "resourceName" | "resourceType", string>;

function answerWith(
  requestId: string,
  at: string,
  vehicle: Vehicle,
  ...text: (string | undefined)[]
): ResourceAnswerDto {
  const { resourceId, resourceName, resourceType, ...further } = vehicle;
  const message = paragraph(...text, linesOf(further));
  return { requestId, timestamp: utcTimeOf(at), resourceType, resourceName, resourceId, message };
}

/** The resource answers in a UCRI2 message, one for each vehicle. The list is empty for a message of another type. */
export function answersFromUcri2(message: Message): { kind: ResourceAnswerKind; answer: ResourceAnswerDto }[] {
  if (isMessage(message, "resource_request/acknowledgement")) {
    const { resourceRequestId: requestId, acknowledgementStatus, acknowledgedAt, comment, ...rest } = message.data;
    const timestamp = utcTimeOf(acknowledgedAt);
    const text = paragraph(comment, linesOf(rest));
    return acknowledgementStatus === "accepted"
      ? [{ kind: "acceptTemporary", answer: { requestId, timestamp, message: text } }]
      : [{ kind: "reject", answer: { requestId, timestamp, reason: text } }];
  }
  if (isMessage(message, "resource_request/resource_acknowledgement")) {
    const { resourceRequestId, acknowledgedResources, acknowledgedAt, comment, ...rest } = message.data;
    return acknowledgedResources.map((vehicle) => ({
      kind: "accept",
      answer: answerWith(resourceRequestId, acknowledgedAt, vehicle, comment, paragraph(linesOf(rest))),
    }));
  }
  if (!isMessage(message, "resource_request/resource_deployed")) return [];
  const { resourceRequestId, deployedAt, comment, ...vehicle } = message.data;
  return [{ kind: "confirmTurnOut", answer: answerWith(resourceRequestId, deployedAt, vehicle, comment) }];
}
