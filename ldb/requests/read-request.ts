/**
 * Turns a message into a request to the LDB: a write, a query for one record or for a list, a refusal, or nothing at
 * all.
 */
import type { Message } from "../../client/index.js";
import { digestOf } from "../../common/base/text/digest.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import {
  ApplicationCatalogue,
  isMessageType,
  normalise,
  type DataQuery,
  type MessageType,
  type MissionStatistics,
} from "../../schemas/index.js";
import type { LdbWrite } from "../database.js";
import { searchForDataQuery } from "../queries/data-query.js";
import { searchForFilter, type ListFilter } from "../queries/filter.js";
import type { Search } from "../queries/search.js";
import { changeTimeOf, type ChangeTime } from "../rules/change-time.js";
import type { LdbChange } from "../rules/changes.js";
import {
  DATASETS,
  KEYS_SET_BY_LDB,
  STATISTICS,
  STEERING_KEYS,
  type Dataset,
  type LdbFields,
} from "../rules/datasets.js";
import { isRefusal, unsupported, type LdbRefusal } from "../rules/refusal.js";
import { acceptanceTimeOf } from "./acceptance-time.js";

export type LdbRequest =
  // `subject` holds the fields that the answer `done` has besides the `RequestId`.
  | { kind: "write"; write: LdbWrite; subject: LdbFields }
  | { kind: "record"; dataset: Dataset; id: string; minimal: boolean }
  | { kind: "list"; search: Search; answerType: string }
  | { kind: "refused"; refusal: LdbRefusal }
  | { kind: "none" };

const DATA_QUERY = "vidal_query/dataQuery";
const SYSTEM_APPS = ["vidal_system", "transport_layer_messages"];
const ANSWER_SCHEMA = /^(done|error|acknowledgement|response)$|(List|Result)$/;
const MAX_TEXT_CHARACTERS = 5000;

const servedTypes = new Map(
  DATASETS.flatMap((dataset) => ["", "Ref", "Filter"].map((suffix) => [dataset.type + suffix, dataset] as const)),
);
const catalogue = new ApplicationCatalogue();

export function messageFingerprint({ source, messageId, type, payload }: Message): string {
  return digestOf(JSON.stringify([source, messageId, type, payload.data]));
}

/** The LDB never replies to an answer, a status or a notice, since two services that did so would never stop. */
function isAnswer({ source, destination, payload, tags }: Message): boolean {
  return (
    source === destination ||
    SYSTEM_APPS.includes(payload.appId) ||
    ANSWER_SCHEMA.test(payload.schemaId) ||
    (tags ?? []).some((tag) => tag.startsWith("answer:"))
  );
}

function refused(refusal: LdbRefusal): LdbRequest {
  return { kind: "refused", refusal };
}

/** Says where a message's content breaks its schema. The text is empty if the content is valid. */
export function schemaProblemsOf(type: MessageType, content: unknown): string {
  const [appId = "", schemaId = ""] = type.split("/");
  return catalogue.problems(appId, "1.0", schemaId, content).join(" ").slice(0, MAX_TEXT_CHARACTERS);
}

/** `readers` are the OIDs at or beneath which a participant may query; without them, everyone may. */
export function readRequest(message: Message, readers: string[] | undefined, now: number): LdbRequest {
  const { type, payload, source } = message;
  if (isAnswer(message)) return { kind: "none" };
  const dataset = servedTypes.get(type);
  if ((!dataset && type !== DATA_QUERY) || !isMessageType(type) || payload.appVersion !== "1.0") {
    // A message that came through a group is meant for the group's other members, so it gets no error.
    if (message.destinations[0] !== message.destination) return { kind: "none" };
    const served = "It keeps units, resources, organisations and statistics, in version 1.0; reports go to the LDD.";
    return refused(unsupported(`The LDB does not serve ${`${type} ${payload.appVersion}`.slice(0, 200)}. ${served}`));
  }
  if (message.data === undefined) {
    return refused(unsupported("The LDB cannot read content that its sender encrypted. Send it as application/json."));
  }
  // The LDB checks the schema itself, since one invalid record would make every list that holds it invalid too.
  const problems = schemaProblemsOf(type, message.data);
  if (problems) return refused(unsupported(problems));

  const request = dataset ? datasetRequest(dataset, type, message, now) : dataQueryRequest(message.data as DataQuery);
  if (request.kind === "write" || !readers || readers.some((oid) => isWithin(source, oid))) return request;
  const Text = `${source} is not among those who may query this LDB. Ask its operator to add you to "readers".`;
  return refused({ Code: "NOT_A_MEMBER", Text });
}

function dataQueryRequest(query: DataQuery): LdbRequest {
  const search = searchForDataQuery(query);
  return isRefusal(search) ? refused(search) : { kind: "list", search, answerType: `${DATA_QUERY}Result` };
}

function datasetRequest(dataset: Dataset, type: MessageType, message: Message, now: number): LdbRequest {
  const content = message.data as never;
  if (type.endsWith("Filter")) {
    const search = searchForFilter(dataset, normalise(type, content) as ListFilter);
    return { kind: "list", search, answerType: `${dataset.type}List` };
  }
  if (dataset === STATISTICS) return statisticsRequest(message, now);

  const changeTimeFor = (alteredAt?: string | null): ChangeTime =>
    changeTimeOf(acceptanceTimeOf(message, now), message.sentDate, alteredAt);
  const change = changeIn(dataset, type, content, message.source, changeTimeFor);
  const { id, action, fields } = change;
  if (type.endsWith("Ref") && action !== "delete")
    return { kind: "record", dataset, id, minimal: fields.Minimal !== false };
  return {
    kind: "write",
    write: { fingerprint: messageFingerprint(message), change },
    subject: { [dataset.idField ?? ""]: id },
  };
}

/**
 * The change that valid content asks for. `changeTimeFor` makes the change's time from the content's `AlterationDate`.
 */
export function changeIn(
  dataset: Dataset,
  type: MessageType,
  content: object,
  sender: string,
  changeTimeFor: (alteredAt?: string | null) => ChangeTime,
): LdbChange {
  const data = normalise(type, content as never, { keepNull: true }) as LdbChange["fields"];
  const idKey = dataset.idField ?? "";
  const action = data.DeleteRecord === true ? "delete" : ((data.Action ?? undefined) as LdbChange["action"]);
  const ignored = [idKey, ...STEERING_KEYS, ...KEYS_SET_BY_LDB];
  const written = action === "delete" ? [] : Object.entries(data).filter(([key]) => !ignored.includes(key));
  const at = changeTimeFor(data.AlterationDate as string | null | undefined);
  return { dataset, id: String(data[idKey]), sender, action, at, fields: Object.fromEntries(written) };
}

function statisticsRequest(message: Message, now: number): LdbRequest {
  const { Items, ...report } = normalise("vidal_statistics/missionStatistics", message.data as MissionStatistics);
  delete report.RequestId;
  const at = changeTimeOf(acceptanceTimeOf(message, now), message.sentDate, report.AlterationDate);
  const rows = Items.map((item) => ({ sender: message.source, at, fields: { ...report, ...item } }));
  return { kind: "write", write: { fingerprint: messageFingerprint(message), rows }, subject: { Area: report.Area } };
}
