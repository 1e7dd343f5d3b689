import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { formValuesOf, readReportForm, WRITTEN_FIELDS } from "../../lagebild/rules/report-form.js";

const NOW = Date.parse("2026-07-14T19:10:00Z");
const LEAST = {
  EventType: "Hochwasser",
  EventLocation: "Erkrath",
  SenderAuthority: "Kreis Mettmann",
  SenderOfficer: "S 2",
  EventTimestamp: "2026-07-14T21:05",
  EventReportTimestamp: "2026-07-14T21:06",
};
const read = (more) => readReportForm({ ...LEAST, ...more }, NOW);

test("what people type becomes the schema's forms, and comes back into the next form", () => {
  const typed = {
    EventDetailsPersonsInvolved: " 1.200 ",
    EventDetailsPersonsMissing: "0",
    EventCoordinate: "51.22, 6.91",
    PublicAnnouncementWarning: "nein",
    RefReportRootId: "05315000.2607142000, 05111000.2607142001",
  };
  const { content, errors } = read(typed);
  expect(errors).toEqual({});
  expect(content).toMatchObject({
    EventTimestamp: "2026-07-14T21:05:00+02:00",
    EventDetailsPersonsInvolved: 1200,
    EventDetailsPersonsMissing: 0,
    EventCoordinate: "6.91,51.22,4326",
    PublicAnnouncementWarning: false,
    NumberRefReportRootId: 2,
  });
  expect(readReportForm(formValuesOf(content), NOW)).toEqual({ content, errors: {} });
});

test("every wrong field is named at once, in German", () => {
  const wrong = {
    EventType: " ",
    EventTimestamp: "2026-03-29T02:30",
    EventDetailsPersonsMissing: "1.5",
    SenderMail: "niemand",
    InfoCommon: "x".repeat(2001),
    RefReportRootId: "7",
  };
  expect(read(wrong).errors).toEqual({
    EventType: "Einsatzstichwort: Bitte ausfüllen.",
    EventTimestamp: "Zeitpunkt des Ereignisses: Bitte ein gültiges Datum mit Uhrzeit angeben.",
    EventDetailsPersonsMissing: "Vermisste: Bitte eine ganze Zahl von 0 bis 99.999 angeben.",
    SenderMail: "E-Mail des Absenders: Bitte eine E-Mail-Adresse angeben.",
    InfoCommon: "Allgemeine Lage: Bitte auf 2.000 Zeichen kürzen.",
    RefReportRootId: expect.stringContaining("Lage-IDs"),
  });
});

test("whatever is typed into a field is either kept or faulted at that field", () => {
  const names = fc.constantFrom(...WRITTEN_FIELDS.map(({ name }) => name));
  const keptOrFaulted = (name, text) => {
    const { content, errors } = read({ [name]: text });
    expect(Object.keys(errors).filter((other) => other !== name)).toEqual([]);
    expect(name in content).toBe(text.trim() !== "");
  };
  fc.assert(fc.property(names, fc.string({ unit: "grapheme" }), keptOrFaulted), { seed: 1, numRuns: 300 });
});

test("a Folgemeldung does not move a time from the hour that comes twice", () => {
  const previous = { EventTimestamp: "2026-10-25T00:30:20Z", EventReportTimestamp: "2026-10-25T01:35:00Z" };
  const { content } = readReportForm(formValuesOf(previous), Date.parse("2026-10-25T07:00:00Z"), previous);
  expect(content).toEqual({
    EventTimestamp: "2026-10-25T02:30:00+02:00",
    EventReportTimestamp: "2026-10-25T02:35:00+01:00",
  });
});
