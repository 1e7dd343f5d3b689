/** The SDK. Users' programs rely on every name exported here, so `test/surface` fails if one is removed or renamed. */

// For participants.
export type { ArchiveFeatures } from "./archive-tags.js";
export type {
  ArchiveClient,
  ArchiveOptions,
  ChangedLagen,
  ChangedLagenOptions,
  HistoryOptions,
  ListedLage,
} from "./archive.js";
export type { BulkOptions, BulkResult } from "./bulk-request.js";
export { VidalClient, type ClientOptions } from "./client.js";
export type { ConnectionTest } from "./connection-test.js";
export type { GroupChange, Groups, NewGroup } from "./groups.js";
export type { ReceiveOptions } from "./inbox.js";
export type { FirstReport, Lage, Lagen, ReportChanges, SentReport } from "./lage.js";
export type { ArchivedReport, LageHistory } from "./late-entry.js";
export type { Handler, ListenOptions } from "./receive-loop.js";
export { isMessage, type AnyMessageType, type Content, type Message, type SendOptions } from "./message.js";
export { reduceReport } from "./minimal-report.js";
export type { PingResult, ProbeOptions } from "./ping.js";
export { readProfile, type Profile } from "./profile.js";
export type { RequestOptions } from "./request.js";
export { reportStatistics, type StatisticsOptions } from "./statistics.js";
export type { Proof } from "../common/protocol/envelope/proof.js";
export { VidalError, type VidalErrorCode } from "../common/base/errors.js";
export type {
  Account,
  Ack,
  DeliveryState,
  LagemodulStatus,
  MessageState,
  Payload,
  ProvenSender,
  RecipientState,
  RegistryEntry,
  SentMessage,
} from "../common/protocol/http/client-api.js";
export type { Group } from "../common/protocol/records/group.js";

// The content of messages. `Messages["appId/schemaId"]` is the content's type for any built-in message type.
export { compareNumbers } from "../schemas/lage/numbering.js";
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

// For administrators.
export { readAdminProfile } from "./admin/connection.js";
export { LagemodulAdmin, type NewParticipant } from "./admin/lagemodul.js";
export { LdbAdmin } from "./admin/ldb.js";
export { LddAdmin } from "./admin/ldd.js";
export { PlatformAdmin } from "./admin/platform.js";
export { ServiceAdmin } from "./admin/service.js";
export type { AuditEntry, AuditPage, AuditQuery } from "../common/admin/audit/entry.js";
export type { ConnectionTestResult } from "../common/protocol/link/wire-format.js";
export type {
  AccessTest,
  CourierBatch,
  CourierResult,
  LagemodulReport,
  LocalParticipant,
  NewAccount,
} from "../common/admin/api/lagemodul-schemas.js";
export type {
  DatasetName,
  ImportOutcome,
  KreisFreshness,
  LdbRecord,
  LdbStatus,
} from "../common/admin/api/ldb-schemas.js";
export type { ExportRequest, LddStatus, SignedCheckpoint, Verification } from "../common/admin/api/ldd-schemas.js";
export type { NodeStatus, RegisteredApplication, RegisteredLagemodul } from "../common/admin/api/node-schemas.js";
export type { AdminProfile } from "../common/admin/api/profile.js";
export type { Setting, SettingChanges } from "../common/admin/api/setting-schemas.js";
export type {
  Administrator,
  AdminSession,
  CreatedUser,
  LogLine,
  NewUser,
  Permission,
  SignInRequest,
} from "../common/admin/api/standard-schemas.js";
export type { Rule } from "../common/protocol/records/rules.js";
export type { Role, RoleDefinition, User, UserChange } from "../common/admin/accounts/users-and-roles.js";
export type { TotpOffer } from "../common/admin/accounts/totp.js";
export type { ServiceTrace } from "../common/observe/trace/service-trace.js";
