import { createWriteStream } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { setImmediate as nextTurn } from "node:timers/promises";
import PDFDocument from "pdfkit";
import type { LageGap } from "../../common/admin/api/ldd-schemas.js";
import type { EntrySelection } from "../archive/archive.js";
import type { LddCredentials } from "../config.js";
import { encodeHash } from "../merkle-log/checkpoint.js";
import type { TreeHead } from "../merkle-log/merkle-tree.js";
import {
  breakLongWords,
  chronicleTime,
  gapRows,
  codePointLabel,
  passageFor,
  type ChronicleItem,
  type Passage,
  type ChronicleRow,
} from "./chronicle-text.js";

export interface ChronicleCover {
  selection: EntrySelection;
  credentials: LddCredentials;
  head: TreeHead;
  gaps: LageGap[];
}

/** A PDF's index of objects stays in memory until its end, so a long chronicle comes in volumes. */
const PAGES_PER_VOLUME = 500;
const MARGIN = 56;
const LABEL_WIDTH = 150;
const TEXT_SIZE = 8.5;
const COLOUR = { text: "#000000", label: "#444444", rule: "#888888", alert: "#b00020" };

const fontFile = (name: string): string => createRequire(import.meta.url).resolve(`dejavu-fonts-ttf/ttf/${name}.ttf`);

function titleOf({ lage, from, before }: EntrySelection): string {
  if (lage !== undefined) return `Chronik der Lage ${lage}`;
  return from || before ? "Chronik eines Zeitraums" : "Chronik des gesamten Archivs";
}

/** One PDF file of a chronicle. */
class Volume {
  pages = 0;
  private readonly pdf: PDFKit.PDFDocument;
  private readonly written: Promise<void>;
  private readonly hasGlyph: (codePoint: number) => boolean;
  /** The entry that is being written. Each further page that it runs onto names it, and says whether it is an Übung. */
  private current: Passage | undefined;

  constructor(
    file: string,
    private readonly title: string,
  ) {
    const info = { Title: title, Creator: "VIDaL Lagedokumentationsdienst" };
    this.pdf = new PDFDocument({ size: "A4", margin: MARGIN, autoFirstPage: false, lang: "de-DE", info });
    this.written = pipeline(this.pdf, createWriteStream(file, { flush: true }));
    // `end` reports a failure. Until then it must not count as an unhandled rejection.
    this.written.catch(() => undefined);
    this.pdf.registerFont("regular", fontFile("DejaVuSans")).registerFont("bold", fontFile("DejaVuSans-Bold"));
    // pdfkit has no public way to ask whether a font has a character.
    const { font } = (this.pdf.font("regular") as { _font?: unknown })._font as {
      font: { hasGlyphForCodePoint(codePoint: number): boolean };
    };
    this.hasGlyph = (point) => font.hasGlyphForCodePoint(point);
    this.pdf.on("pageAdded", () => this.writeHeaderAndFooter());
    this.pdf.addPage();
  }

  writeCover(rows: ChronicleRow[], explanation: string): void {
    this.pdf.font("bold").fontSize(16).text(this.title).moveDown(0.6);
    for (const row of rows) this.writeRow(row);
    this.writeNote(explanation);
  }

  writeNote(text: string): void {
    const { pdf } = this;
    pdf.font("regular").fontSize(TEXT_SIZE).fillColor(COLOUR.text).moveDown().text(text, MARGIN, pdf.y);
  }

  writePassage(passage: Passage): void {
    const { pdf } = this;
    pdf.y += 14;
    this.keepTogether(110);
    this.current = passage;
    pdf
      .moveTo(MARGIN, pdf.y)
      .lineTo(pdf.page.width - MARGIN, pdf.y)
      .lineWidth(0.5)
      .stroke(COLOUR.rule);
    pdf
      .font("bold")
      .fontSize(10)
      .fillColor(COLOUR.text)
      .text(this.drawable(passage.heading), MARGIN, pdf.y + 6);
    if (passage.isExercise) pdf.fontSize(13).fillColor(COLOUR.alert).text("ÜBUNG – kein echtes Ereignis");
    if (passage.warning) pdf.fontSize(9).fillColor(COLOUR.alert).text(passage.warning);
    for (const { title, rows } of passage.sections) {
      this.keepTogether(50);
      pdf
        .font("bold")
        .fontSize(TEXT_SIZE)
        .fillColor(COLOUR.text)
        .text(title, MARGIN, pdf.y + 5);
      pdf.y += 2;
      for (const row of rows) this.writeRow(row);
    }
    this.current = undefined;
  }

  end(): Promise<void> {
    this.pdf.end();
    return this.written;
  }

  private writeRow([label, value]: ChronicleRow): void {
    const { pdf } = this;
    const labelText = this.drawable(label);
    const labelOptions = { width: LABEL_WIDTH - 8 };
    this.keepTogether(pdf.font("regular").fontSize(TEXT_SIZE).heightOfString(labelText, labelOptions) + 2);
    const top = pdf.y;
    const page = this.pages;
    const belowLabel = pdf.fillColor(COLOUR.label).text(labelText, MARGIN, top, labelOptions).y;
    pdf.fillColor(COLOUR.text).text(breakLongWords(this.drawable(value)), MARGIN + LABEL_WIDTH, top);
    pdf.y = (page === this.pages ? Math.max(pdf.y, belowLabel) : pdf.y) + 1.5;
  }

  /** Replaces each character that the font lacks with its code point, since it would print as an empty box. */
  private drawable(text: string): string {
    return text.replace(/[^\n -~]/gu, (character) =>
      this.hasGlyph(character.codePointAt(0)!) ? character : codePointLabel(character),
    );
  }

  private keepTogether(height: number): void {
    if (this.pdf.y + height > this.pdf.page.maxY()) this.pdf.addPage();
  }

  /**
   * A page can begin in the middle of a long value, so this restores the position and the font of values afterwards.
   */
  private writeHeaderAndFooter(): void {
    const { pdf, current } = this;
    const { x, y } = pdf;
    const line = { lineBreak: false };
    pdf.font("regular").fontSize(7.5).fillColor(COLOUR.label);
    this.pages++;
    pdf.text(`${this.title} · Seite ${this.pages}`, MARGIN, pdf.page.height - 36, line);
    if (current) pdf.text(this.drawable(`Fortsetzung: ${current.heading}`), MARGIN, 26, line);
    const alerts = [current?.isExercise && "ÜBUNG", current?.warning].filter(Boolean).join(" · ");
    if (alerts) pdf.font("bold").fontSize(9).fillColor(COLOUR.alert).text(alerts, MARGIN, 38, line);
    pdf.font("regular").fontSize(TEXT_SIZE).fillColor(COLOUR.text);
    pdf.x = x;
    pdf.y = y;
  }
}

/** Writes the readable part of an export: `chronik.pdf`, then `chronik-2.pdf` and so on. */
export class Chronicle {
  private readonly files: string[] = [];
  private readonly madeAt = new Date().toISOString();
  private volume: Volume;
  private count = 0;

  constructor(
    private readonly dir: string,
    private readonly cover: ChronicleCover,
  ) {
    this.volume = this.nextVolume();
  }

  async add(item: ChronicleItem): Promise<void> {
    if (this.volume.pages >= PAGES_PER_VOLUME) {
      this.volume.writeNote(`Fortsetzung in Band ${this.files.length + 1}.`);
      await this.volume.end();
      this.volume = this.nextVolume();
    }
    this.volume.writePassage(passageFor(item));
    this.count++;
    // pdfkit ignores back-pressure. Yielding here lets the file stream write what has piled up.
    await nextTurn();
  }

  /** Returns the names of the files. */
  async finish(): Promise<string[]> {
    this.volume.writeNote(`Ende der Chronik: ${this.count} ${this.count === 1 ? "Eintrag" : "Einträge"}.`);
    await this.volume.end();
    return this.files;
  }

  private nextVolume(): Volume {
    const { selection, credentials, head, gaps } = this.cover;
    const number = this.files.length + 1;
    const name = number === 1 ? "chronik.pdf" : `chronik-${number}.pdf`;
    this.files.push(name);
    const volume = new Volume(join(this.dir, name), titleOf(selection) + (number === 1 ? "" : `, Band ${number}`));
    const rows: ChronicleRow[] = [["Archiv", `${credentials.identity.name}, ${credentials.oid}`]];
    if (selection.from) rows.push(["Archiviert ab", chronicleTime(selection.from)]);
    if (selection.before) rows.push(["Archiviert vor", chronicleTime(selection.before)]);
    rows.push(["Erstellt", chronicleTime(this.madeAt)], ["Einträge im gesamten Archiv", String(head.size)]);
    rows.push(["Wurzel-Hash des Archivs", encodeHash(head.root)], ...gapRows(gaps));
    volume.writeCover(
      rows,
      "Die Einträge stehen in der Reihenfolge ihrer Archivierung, jeder mit seiner Nummer im Archiv und dem Zeitpunkt " +
        "des Eingangs. Alle Zeiten sind deutsche Ortszeit. Maßgeblich sind die signierten Originale in entries.jsonl. " +
        "Der Befehl „vidal ldd verify-export“ prüft sie und diese Datei mit dem Zertifikat der CA.",
    );
    return volume;
  }
}
