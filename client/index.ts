export type { BulkOptions, BulkResult } from "./bulk.js";
export { LagemodulAdmin, PlatformAdmin, readAdminProfile } from "./admin.js";
export { LdbAdmin } from "./ldb-admin.js";
export { LddAdmin } from "./ldd-admin.js";
export { ServiceAdmin } from "./service-admin.js";
export type { AdminProfile } from "../common/management/profile.js";
export { VidalClient, type ClientOptions, type RequestOptions } from "./client.js";
export type { GroupChange, Groups, NewGroup } from "./groups.js";
export type { ReceiveOptions } from "./inbox.js";
export type { FirstReport, Lage, Lagen, ReportChanges, SentReport } from "./lage.js";
export type { ArchivedReport, HistoryOptions } from "./late-entry.js";
export type { Handler, ListenOptions } from "./listen.js";
export { isMessage, type Message, type SendOptions } from "./message.js";
export { reduceReport } from "./minimal-report.js";
export type { ConnectionTest, PingResult, ProbeOptions } from "./probe.js";
export { readProfile, type Profile } from "./profile.js";
export { reportStatistics, type StatisticsOptions } from "./statistics.js";
export type { Proof } from "../common/envelope/proof.js";
export { VidalError, type VidalErrorCode } from "../common/errors/error.js";
export type {
  Account,
  LagemodulStatus,
  MessageState,
  RecipientState,
  RegistryEntry,
  SentMessage,
} from "../common/http/client-api.js";
export type { Group } from "../common/records/group.js";
export { normalise, type Messages, type MessageType, type SituationReport, type UnitLke } from "../schemas/index.js";
