import type { Tx } from "../../common/base/storage/tx.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import { SYSTEM_APP, type Directory } from "../../common/protocol/records/directory.js";
import { isSameGroup } from "../../common/protocol/records/group-change.js";
import type { GroupRecord } from "../../common/protocol/records/group.js";
import type { RecordChange } from "../../common/protocol/records/record-store.js";
import { isKind } from "../../common/protocol/records/record.js";
import type { NoticeMessage } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import type { SystemMessages } from "../delivery/system-messages.js";
import type { Participants } from "../participants/participants.js";

/** A new application is announced only if it was registered within this time. */
const NEWS_MS = DAY_MS;
const LISTED_OIDS = 10;

function listed(label: string, oids: string[]): string[] {
  const more = oids.length > LISTED_OIDS ? ` und ${oids.length - LISTED_OIDS} weitere` : "";
  return oids.length === 0 ? [] : [`${label}: ${oids.slice(0, LISTED_OIDS).join(", ")}${more}.`];
}

/** Describes a group's change to one member. Staff read the notices, so they are German. */
function groupNews(group: GroupRecord, before: GroupRecord | undefined, member: string): string {
  if (group.deleted) return "Die Gruppe wurde aufgelöst.";
  if (!group.members.includes(member)) return "Sie sind nicht mehr Mitglied der Gruppe.";
  if (!before?.members.includes(member))
    return `Sie sind jetzt Mitglied der Gruppe (${group.members.length} Mitglieder).`;
  const added = group.members.filter((oid) => !before.members.includes(oid));
  const removed = before.members.filter((oid) => !group.members.includes(oid));
  return [
    ...listed("Neu", added),
    ...listed("Entfernt", removed),
    ...(group.owner === before.owner ? [] : [`Die Führung liegt jetzt bei ${group.owner}.`]),
    ...(group.description === before.description ? [] : [`Sie hieß bisher „${before.description}“.`]),
  ].join(" ");
}

interface NoticesDeps {
  directory: Directory;
  participants: Participants;
  systemMessages: SystemMessages;
  clock: Clock;
}

/**
 * Tells this Lagemodul's participants, with `vidal_system/notice` messages, of changed groups, new applications, the
 * platform's announcements, and a restore. A notice is stored in the same transaction as the record that causes it, so
 * the platform cannot change a group and withhold the notice.
 */
export class Notices {
  constructor(private readonly deps: NoticesDeps) {
    deps.directory.records.on("storing", (tx, change) => this.announce(tx, change));
  }

  announceRestore(tx: Tx): void {
    const Text =
      "Das Lagemodul läuft mit einem älteren Datenstand. Nachrichten aus der Zeit danach können fehlen oder doppelt " +
      "ankommen. Prüfen Sie offene Sendungen, und rufen Sie laufende Lagen beim LDD neu ab.";
    this.postNotice(tx, this.everyone(), { Subject: "Lagemodul wiederhergestellt", Text, Event: "restored" });
  }

  private announce(tx: Tx, { record, previous }: RecordChange): void {
    const { directory, clock } = this.deps;
    if (isKind(record, "group"))
      this.announceGroup(tx, record.body, isKind(previous, "group") ? previous.body : undefined);
    else if (isKind(record, "application") && !previous && record.signedAt > clock.now() - NEWS_MS) {
      // A Lagemodul that knows no node yet is fetching the register for the first time, and nothing in it is news.
      if (directory.records.all("node").length === 0) return;
      const { appId, appVersion, schemas } = record.body;
      const Text = `${appId} ${appVersion} ist verfügbar, mit den Nachrichten ${Object.keys(schemas).join(", ")}.`;
      this.postNotice(tx, this.everyone(), { Subject: "Neues Nachrichtenschema", Text, Event: "schemaRegistered" });
    } else if (isKind(record, "notice") && !previous && record.body.expires > clock.now()) {
      const { to, subject: Subject, text: Text } = record.body;
      const members = to === undefined ? undefined : directory.group(to)?.members;
      const addressed = (oid: string): boolean => to === undefined || (members?.includes(oid) ?? isWithin(oid, to));
      this.postNotice(
        tx,
        this.everyone().filter(addressed),
        { Subject, Text, Event: "announcement" },
        record.signer.oid,
      );
    }
  }

  private announceGroup(tx: Tx, group: GroupRecord, before: GroupRecord | undefined): void {
    if (before && isSameGroup(group, before)) return;
    // A new dynamic group gets no notice, because its members learn of it from its first message.
    if (!before && (group.deleted || (group.creator && group.version === 1))) return;
    const author = group.creator && (before ?? group).owner;
    for (const member of new Set([...group.members, ...(before?.members ?? [])])) {
      if (member === author || !this.deps.participants.ownerOf(member)) continue;
      const Text = `„${group.description}“: ${groupNews(group, before, member)}`;
      this.postNotice(tx, [member], { Subject: "Gruppe geändert", Text, Event: "groupChanged", GroupId: group.id });
    }
  }

  private everyone(): string[] {
    return this.deps.participants.all().map(({ oid }) => oid);
  }

  private postNotice(tx: Tx, recipients: string[], notice: NoticeMessage, source?: string): void {
    const data = { ...notice, Text: [...notice.Text].slice(0, 2000).join("") };
    for (const recipient of recipients)
      this.deps.systemMessages.post(tx, recipient, `${SYSTEM_APP}/notice`, data, source);
  }
}
