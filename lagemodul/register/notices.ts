import { isWithin } from "../../common/protocol/address/oid.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import { SYSTEM_APP, type Directory } from "../../common/protocol/records/directory.js";
import { isSameGroup } from "../../common/protocol/records/group-change.js";
import type { GroupRecord } from "../../common/protocol/records/group.js";
import type { RecordChange } from "../../common/protocol/records/record-store.js";
import { isKind } from "../../common/protocol/records/record.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { NoticeMessage } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import type { Participants } from "../participants/participants.js";
import type { SystemMessages } from "../delivery/system-messages.js";

const NEWS_MS = DAY_MS;
const LISTED_OIDS = 10;

function listed(label: string, oids: string[]): string[] {
  const more = oids.length > LISTED_OIDS ? ` und ${oids.length - LISTED_OIDS} weitere` : "";
  return oids.length === 0 ? [] : [`${label}: ${oids.slice(0, LISTED_OIDS).join(", ")}${more}.`];
}

/** Staff read these, so they are German. */
function groupNews(group: GroupRecord, before: GroupRecord | undefined, member: string): string {
  if (group.deleted) return "Die Gruppe wurde aufgelöst.";
  if (!group.members.includes(member)) return "Sie sind nicht mehr Mitglied der Gruppe.";
  if (!before?.members.includes(member))
    return `Sie sind jetzt Mitglied der Gruppe (${group.members.length} Mitglieder).`;
  return [
    ...listed(
      "Neu",
      group.members.filter((oid) => !before.members.includes(oid)),
    ),
    ...listed(
      "Entfernt",
      before.members.filter((oid) => !group.members.includes(oid)),
    ),
    ...(group.owner === before.owner ? [] : [`Die Führung liegt jetzt bei ${group.owner}.`]),
    ...(group.description === before.description ? [] : [`Sie hieß bisher „${before.description}“.`]),
  ].join(" ");
}

interface NoticesDeps {
  credentials: Credentials;
  directory: Directory;
  participants: Participants;
  systemMessages: SystemMessages;
  clock: Clock;
}

/**
 * Turns changes of records into `vidal_system/notice`s for this Lagemodul's participants.
 * A notice is stored with the change itself, so the platform cannot change a group and withhold the news.
 */
export class Notices {
  constructor(private readonly deps: NoticesDeps) {
    deps.directory.records.on("storing", (change) => this.announce(change));
  }

  /** Within a write. */
  announceRestore(): void {
    const Text =
      "Das Lagemodul läuft mit einem älteren Datenstand. Nachrichten aus der Zeit danach können fehlen oder doppelt " +
      "ankommen. Prüfen Sie offene Sendungen, und rufen Sie laufende Lagen beim LDD neu ab.";
    this.postNotice(this.everyone(), { Subject: "Lagemodul wiederhergestellt", Text, Event: "restored" });
  }

  private announce({ record, previous }: RecordChange): void {
    const { directory, clock } = this.deps;
    if (isKind(record, "group")) this.announceGroup(record.body, isKind(previous, "group") ? previous.body : undefined);
    else if (isKind(record, "application") && !previous && record.signedAt > clock.now() - NEWS_MS) {
      // To a Lagemodul that fetches the register for the first time, nothing in it is news.
      if (directory.records.all("node").length === 0) return;
      const { appId, appVersion, schemas } = record.body;
      const Text = `${appId} ${appVersion} ist verfügbar, mit den Nachrichten ${Object.keys(schemas).join(", ")}.`;
      this.postNotice(this.everyone(), { Subject: "Neues Nachrichtenschema", Text, Event: "schemaRegistered" });
    } else if (isKind(record, "notice") && !previous && record.body.expires > clock.now()) {
      const { to, subject: Subject, text: Text } = record.body;
      const members = to === undefined ? undefined : directory.group(to)?.members;
      const addressed = (oid: string): boolean => to === undefined || (members?.includes(oid) ?? isWithin(oid, to));
      this.postNotice(this.everyone().filter(addressed), { Subject, Text, Event: "announcement" }, record.signer.oid);
    }
  }

  private announceGroup(group: GroupRecord, before: GroupRecord | undefined): void {
    // A new dynamic group makes itself known by its first message.
    if (before ? isSameGroup(group, before) : group.deleted || (group.creator && group.version === 1)) return;
    const author = group.creator && (before ?? group).owner;
    for (const member of new Set([...group.members, ...(before?.members ?? [])])) {
      if (member === author || !this.deps.participants.ownerOf(member)) continue;
      const Text = `„${group.description}“: ${groupNews(group, before, member)}`;
      this.postNotice([member], { Subject: "Gruppe geändert", Text, Event: "groupChanged", GroupId: group.id });
    }
  }

  private everyone(): string[] {
    return this.deps.participants.all().map(({ oid }) => oid);
  }

  private postNotice(recipients: string[], notice: NoticeMessage, source?: string): void {
    const data = { ...notice, Text: [...notice.Text].slice(0, 2000).join("") };
    for (const recipient of recipients) this.deps.systemMessages.post(recipient, `${SYSTEM_APP}/notice`, data, source);
  }
}
