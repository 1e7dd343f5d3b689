/** Converts a UCRI2 incident to a UCRI 1.0 Incident-DTO. Every field of UCRI2 has an appendix to go into. */
import { isObject } from "../../schemas/definition.js";
import type { IncidentNotification } from "../../schemas/index.js";
import type { Appendix, IncidentDto, PersonDto } from "../dto/objects.js";
import { appendicesOf, utcTimeOf } from "../dto/values.js";
import { FIELD_TABLE, NO_PATIENT, valueInUcri1, type FieldScope } from "./field-table.js";
import type { Ucri2Incident } from "./incident-to-ucri2.js";

function appendicesFrom(scope: FieldScope, data: object): Appendix[] {
  return FIELD_TABLE.filter((row) => row.scope === scope).flatMap((row) => {
    const value = row.path?.split(".").reduce<unknown>((at, name) => (isObject(at) ? at[name] : undefined), data);
    return value === undefined || value === "" ? [] : [{ key: row.key, value: valueInUcri1(row, value) }];
  });
}

export function remarkText({ timestamp, message, category, silent }: IncidentNotification["notifications"][0]): string {
  const about = [utcTimeOf(timestamp) ?? timestamp, category, silent && "stiller Eintrag"].filter(Boolean);
  return `${message} [${about.join(", ")}]`;
}

export function incidentFromUcri2(
  data: Ucri2Incident,
  { sender, senderName, target, sentAt }: { sender: string; senderName: string; target: string; sentAt: string },
): IncidentDto {
  const id = data.internalId || data.sharedIncidentId;
  const persons = (scope: FieldScope, list: object[] = []): PersonDto[] =>
    list.map((each, index) => ({ incidentId: id, id: String(index + 1), appendices: appendicesFrom(scope, each) }));
  const patients = data.patients?.filter((each) => each.name !== NO_PATIENT || Object.keys(each).length > 1);
  const remarks = (data.protocolRemarks ?? []).map((remark, index) => ({
    key: `ProtocolRemark${index + 1}`,
    value: remarkText(remark),
  }));
  const heading = {
    SourceId: sender,
    TargetId: target,
    ControlCenterName: senderName,
    TransactionNumber: id,
    Classification: data.classifications?.join(","),
  };
  return {
    id,
    sharedIncidentId: data.sharedIncidentId,
    sender,
    target,
    sentByDispatcherAt: utcTimeOf(data.sentByDispatcherAt),
    sentByElsAt: utcTimeOf(sentAt),
    classifications: data.classifications ?? [],
    requestedResources: (data.requestedResources ?? []).map(({ resourceRequestId, ...rest }) => ({
      ...rest,
      requestId: resourceRequestId,
      targetId: target,
    })),
    resources: [],
    patients: persons("patient", patients),
    informers: persons("informer", data.informers),
    appendices: [...appendicesOf(heading), ...appendicesFrom("incident", { ...data, internalId: id }), ...remarks],
    sections: [],
  };
}
