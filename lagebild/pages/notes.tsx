/** The pages that list received adhoc messages and system notices, and the form that sends an adhoc message. */
import { randomUUID } from "node:crypto";
import type { VNode } from "preact";
import { LRUCache } from "lru-cache";
import type { Tx } from "../../common/base/storage/tx.js";
import {
  ActionButton,
  Badge,
  Button,
  Card,
  Checkbox,
  EmptyState,
  FormErrors,
  Field,
  Form,
  paged,
  Tabs,
  Time,
  usePageRequest,
  type Page,
} from "../../common/web/pages/index.js";
import type { StoredNote } from "../stores/note-store.js";
import { ExerciseBand, ExerciseMark } from "./marks.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "./page-deps.js";
import { knownRecipients, RecipientPicker } from "./recipient-picker.js";

type NotePageDeps = Pick<PageDeps, "client" | "db" | "notes" | "outbox" | "network" | "outboxSender">;

const LISTED = 5000;
const PER_PAGE = 50;
const MAX = { subject: 200, text: 2000, recipients: 200 };

function Item({ note, deps: { network } }: { note: StoredNote; deps: NotePageDeps }): VNode {
  const writes = usePageRequest().may("lagen.write");
  const subject = note.subject || "Ohne Betreff";
  const answer = new URLSearchParams({
    an: note.sender,
    betreff: `AW: ${subject}`.slice(0, MAX.subject),
    ...(note.exercise && { uebung: "ja" }),
  });
  // A notice names participants by their OIDs.
  const text = note.kind !== "adhoc" ? note.text.replace(/\b\d+(\.\d+){6,}/g, (oid) => network.nameOf(oid)) : note.text;
  return (
    <li id={`nachricht-${note.id}`} class={note.exercise ? "exercise-row" : undefined}>
      <div class="heading">
        <div>
          <h2 class="row">
            {subject}
            {note.exercise && <ExerciseMark />}
            {note.unread && <Badge tone="warn">ungelesen</Badge>}
          </h2>
          <p class="small muted">
            {note.kind !== "adhoc" ? "Systemmeldung" : network.nameOf(note.sender)} · <Time at={note.sentAt} />
          </p>
        </div>
        <div class="row">
          {writes && note.kind === "adhoc" && (
            <a class="button" href={`/nachrichten/neu?${answer.toString()}`}>
              Antworten
            </a>
          )}
          {writes && note.unread && (
            <ActionButton action="/nachrichten/gelesen" values={{ ids: String(note.id) }}>
              Gelesen
            </ActionButton>
          )}
        </div>
      </div>
      <p class="prose">{text}</p>
    </li>
  );
}

function listPage(request: LagebildRequest, deps: NotePageDeps): Page {
  const ofGroups = request.query.has("gruppen");
  const tabs = [
    { href: "/nachrichten", label: "Nachrichten und Systemmeldungen", current: !ofGroups },
    { href: "/nachrichten?gruppen", label: "Änderungen an Gruppen", current: ofGroups },
  ];
  const { rows, pager } = paged(deps.notes.list(ofGroups, LISTED), request.query, PER_PAGE);
  const unread = rows.filter((note) => note.unread).map(({ id }) => id);
  const actions = request.may("lagen.write") && (
    <>
      {unread.length > 1 && (
        <ActionButton action="/nachrichten/gelesen" values={{ ids: unread.join() }}>
          Alle hier als gelesen markieren
        </ActionButton>
      )}
      <a class="button primary" href="/nachrichten/neu">
        Neue Nachricht
      </a>
    </>
  );
  const body = (
    <>
      <div>
        <Tabs label="Auswahl" items={tabs} />
      </div>
      <Card flush>
        {rows.length === 0 && (
          <EmptyState title="Keine Nachrichten.">
            Freie Nachrichten anderer Stellen und Systemmeldungen erscheinen hier von selbst.
          </EmptyState>
        )}
        {rows.length > 0 && (
          <ol class="timeline">
            {rows.map((note) => (
              <Item note={note} deps={deps} />
            ))}
          </ol>
        )}
        {pager}
      </Card>
    </>
  );
  return { title: "Nachrichten", actions, body, live: true, width: "narrow" };
}

async function formPage(
  deps: NotePageDeps,
  given: URLSearchParams,
  errors: Record<string, string> = {},
): Promise<Page> {
  const recipients = await knownRecipients(deps, "vidal_adhoc");
  const body = (
    <Form action="/nachrichten/neu" values={{ formular: randomUUID() }} class="stack may-be-exercise">
      <ExerciseBand />
      <FormErrors errors={errors} />
      <Card title="Inhalt">
        <Checkbox name="uebung" label={<strong>Übung</strong>} checked={given.has("uebung")} />
        <Field
          name="betreff"
          label="Betreff"
          value={given.get("betreff") ?? ""}
          error={errors.betreff}
          attributes={{ maxLength: MAX.subject }}
        />
        <Field name="text" label="Text" type="textarea" value={given.get("text") ?? ""} error={errors.text} required />
      </Card>
      <Card title="Empfänger">
        <RecipientPicker recipients={recipients} chosen={given.getAll("an")} />
      </Card>
      <div>
        <Button kind="primary">Senden</Button>
      </div>
    </Form>
  );
  const lead = "Freier Text außerhalb einer Lage. Er braucht keine Freigabe und geht nicht ins Archiv.";
  return { title: "Neue Nachricht", lead, body, width: "narrow", status: Object.keys(errors).length > 0 ? 422 : 200 };
}

export function addNotePages(site: LagebildSite, deps: NotePageDeps): void {
  const { db, notes, outbox, outboxSender } = deps;
  /** Remembers the forms that were sent, so that a second click sends nothing. */
  const sent = new LRUCache<string, true>({ max: 1000 });
  site.page("/nachrichten", "lagen.read", (request) => listPage(request, deps));
  site.page("/nachrichten/neu", "lagen.write", (request) => formPage(deps, request.query));

  site.action("/nachrichten/gelesen", "lagen.write", async (request) => {
    await db.writeAndNotify((tx) => notes.markRead(tx, request.field("ids").split(",", PER_PAGE).map(Number)));
    return { redirect: "/nachrichten" };
  });

  site.action("/nachrichten/neu", "lagen.write", async (request) => {
    const Subject = request.field("betreff");
    const MessageText = request.field("text");
    const destinations = [...new Set(request.form.getAll("an"))];
    const errors: Record<string, string> = {};
    if ([...Subject].length > MAX.subject) errors.betreff = `Betreff: Bitte auf ${MAX.subject} Zeichen kürzen.`;
    if (!MessageText || [...MessageText].length > MAX.text)
      errors.text = `Text: Bitte 1 bis ${MAX.text} Zeichen schreiben.`;
    if (destinations.length === 0 || destinations.length > MAX.recipients)
      errors.an = `Empfänger: Bitte 1 bis ${MAX.recipients} Stellen ankreuzen.`;
    if (Object.keys(errors).length > 0) return formPage(deps, request.form, errors);

    const message = { ...(Subject && { Subject }), MessageText, ...(request.form.has("uebung") && { Exercise: true }) };
    const key = JSON.stringify([request.field("formular").slice(0, 40), message, destinations]);
    if (!sent.has(key)) {
      sent.set(key, true);
      const post = (tx: Tx): void =>
        destinations.forEach((destination) =>
          outbox.add(tx, { messageId: randomUUID(), destination, content: { kind: "adhoc", message } }),
        );
      await request
        .auditedSending({ action: "sendAdhoc", content: { destinations } }, () => db.writeAndNotify(post))
        .catch((error: unknown) => {
          sent.delete(key);
          throw error;
        });
      outboxSender.wake();
    }
    return { redirect: "/ausgang", message: "Die Nachricht ist aufgegeben." };
  });
}
