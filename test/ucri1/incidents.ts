/** Sample objects, in the forms that the specification's examples use. */
import { randomUUID } from "node:crypto";
import { usualHandover } from "../../schemas/examples/bridge.js";

export const AT = "2026-07-14T19:05:00.000Z";
export const QUOTED_AT = `"${AT}"`;

export const appendices = (values) => Object.entries(values).map(([key, value]) => ({ key, value }));
export const valuesOf = (holder) => Object.fromEntries(holder.appendices.map(({ key, value }) => [key, value]));
export const hrefOf = (holder, rel) => holder.links.find((link) => link.rel === rel).href;

export function incident(target, more = {}) {
  return {
    id: "N-4711",
    sharedIncidentId: randomUUID(),
    sender: "north",
    target,
    sentByDispatcherAt: QUOTED_AT,
    sentByElsAt: QUOTED_AT,
    classifications: ["rd2"],
    appendices: appendices({
      IncidentID: "N-4711",
      IncidentStartTimeStamp: QUOTED_AT,
      IncidentFlashingLights: "True",
      Issue: "Sturz am Deich",
      MissionDestination: "Erkrath",
      MissionPostalCode: "XXXXX",
      MissionStreet: "Deichweg",
      MissionStaircase: "Hinterhaus",
      Pegelstand: "7,35 m",
    }),
    informers: [{ id: "M-1", appendices: appendices({ InformerName: "Melder", InformerReach: "+49 211 0" }) }],
    patients: [],
    ...more,
  };
}

export function patient(name = "Beispiel") {
  const values = { PatientLastName: name, PatientGender: "Male", PatientDateOfBirth: `"1954-03-09T00:00:00.000Z"` };
  return { id: "P-1", resourceId: null, appendices: appendices({ ...values, TriageTag: "T2" }) };
}

export function ucri2Incident(more = {}) {
  return {
    sharedIncidentId: randomUUID(),
    sentByDispatcherAt: "2026-07-14T21:05:00+02:00",
    missionLocation: { coordinate: { lat: 51.22, lon: 6.91 } },
    ...more,
  };
}

/** The dataset of a 112-116117 hand-over, with all its fields in one flat object. */
export function dataset(TargetID, more = {}) {
  const { incident, informer, patient } = usualHandover;
  return {
    ucriVersion: "1.0",
    sharedIncidentID: randomUUID(),
    ...incident,
    ...informer,
    ...patient,
    TargetID,
    ...more,
  };
}
