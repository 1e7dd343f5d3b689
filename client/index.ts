/** The SDK. What stands here is a promise: `test/surface` refuses to lose any of it. */

// A participant.
export type { BulkOptions, BulkResult } from "./bulk.js";
export { VidalClient, type ClientOptions, type RequestOptions } from "./client.js";
export type { GroupChange, Groups, NewGroup } from "./groups.js";
export type { ReceiveOptions } from "./inbox.js";
export type { FirstReport, Lage, Lagen, ReportChanges, SentReport } from "./lage.js";
export type { ArchivedReport, HistoryOptions } from "./late-entry.js";
export type { Handler, ListenOptions } from "./listen.js";
export { isMessage, type AnyMessageType, type Content, type Message, type SendOptions } from "./message.js";
export { reduceReport } from "./minimal-report.js";
export type { ConnectionTest, PingResult, ProbeOptions } from "./probe.js";
export { readProfile, type Profile } from "./profile.js";
export { reportStatistics, type StatisticsOptions } from "./statistics.js";
export type { Proof } from "../common/envelope/proof.js";
export { VidalError, type VidalErrorCode } from "../common/errors/error.js";
export type {
  Account,
  Ack,
  DeliveryState,
  LagemodulStatus,
  MessageState,
  Payload,
  RecipientState,
  RegistryEntry,
  SentMessage,
} from "../common/http/client-api.js";
export type { Group } from "../common/records/group.js";

// Content. `Messages["appId/schemaId"]` names that of any built-in message.
export { normalise } from "../schemas/index.js";
export type {
  Application,
  Messages,
  MessageType,
  MissionStatistics,
  Normalised,
  NormalisedUpdate,
  SituationReport,
  UnitLke,
} from "../schemas/index.js";

// An administrator.
export { readAdminProfile } from "./admin-connection.js";
export { LagemodulAdmin, PlatformAdmin, type NewParticipant } from "./admin.js";
export { LdbAdmin } from "./ldb-admin.js";
export { LddAdmin } from "./ldd-admin.js";
export { ServiceAdmin } from "./service-admin.js";
export type { AuditEntry, AuditPage, AuditQuery } from "../common/audit/entry.js";
export type { ConnectionTestResult } from "../common/link/protocol.js";
export type {
  AccessTest,
  CourierBatch,
  CourierResult,
  LagemodulReport,
  LocalParticipant,
  NewAccount,
} from "../common/management/lagemodul-api.js";
export type { DatasetName, ImportOutcome, KreisFreshness, LdbRecord, LdbStatus } from "../common/management/ldb-api.js";
export type { ExportRequest, LddStatus, SignedCheckpoint, Verification } from "../common/management/ldd-api.js";
export type { NodeStatus, RegisteredApplication, RegisteredLagemodul } from "../common/management/platform-api.js";
export type { AdminProfile } from "../common/management/profile.js";
export type { Setting, SettingChanges } from "../common/management/settings.js";
export type {
  Administrator,
  AdminSession,
  CreatedUser,
  LogLine,
  NewUser,
  Permission,
  SignInRequest,
} from "../common/management/shared-api.js";
export type { Rule } from "../common/records/rules.js";
export type { Role, RoleDefinition, User, UserChange } from "../common/sign-in/model.js";
export type { TotpOffer } from "../common/sign-in/totp.js";
export type { ServiceTrace } from "../common/trace/trace.js";
