/** Examples of UCRI2's own apps. */
import type { Messages } from "../built-in.js";
import { MESSAGE_ID, METTMANN, TIME, type Example, type ExamplesOf } from "./example.js";

const sharedIncidentId = "b7c1d0a4-52e8-4f36-8a19-6d0e9f3c2b75";
const requestId = "0c9d3a6e-41b7-4f52-9d08-7e5a2b1c8f34";
const resourceRequestId = "ME-2026-0714-3";
const vehicle = { resourceId: "K-RTW-7", resourceName: "Florian Köln 7 RTW 1", resourceType: "RTW" };
const withPatient = {
  sharedIncidentId,
  sentByDispatcherAt: TIME,
  missionLocation: { coordinate: { lat: 51.22, lon: 6.91 } },
  patients: [{ name: "Beispiel", dateOfBirth: "1954-03-09", initialAssessment: { pzc: "211721" } }],
};
const acknowledgement: Example<Messages["incident_transfer/acknowledgement"]> = {
  usual: { sharedIncidentId, acknowledgedByDispatcherAt: TIME, status: "accepted" },
  refused: { "null for an optional field": { cause: null } },
};
const completion: Example<Messages["incident_transfer/completion"]> = {
  usual: { sharedIncidentId, completedAt: TIME, status: "completed_sucessfully" },
  refused: { "a spelling that the standard does not have": { status: "completed_successfully" } },
};
const catalogueRequest = { usual: { requestId }, refused: { "a number for an id": { requestId: 17 } } };

type UcriApp =
  | "transport_layer_messages"
  | "incident_transfer"
  | "incident_transfer_with_patient"
  | "notification_text"
  | "resource_request"
  | "classification_catalogue"
  | "resource_type_catalogue";

export const ucriExamples: ExamplesOf<UcriApp> = {
  "transport_layer_messages/message_delivery_status": {
    usual: { refMessageId: MESSAGE_ID, destination: METTMANN, statusCode: 200 },
    accepted: {
      "a timeout": { statusCode: 504, statusMessage: "Not confirmed by the deadline." },
      "a refusal": { statusCode: 502, cause: { code: 470, reason: "The recipient is unknown." } },
    },
    refused: { "a code that is not listed": { statusCode: 500 } },
  },
  "transport_layer_messages/participant_availability_update": {
    usual: { id: METTMANN, status: "offline" },
    refused: { "two dots in an OID": { id: "1.2..3" } },
  },
  "incident_transfer/incident": {
    usual: {
      sharedIncidentId,
      sentByDispatcherAt: TIME,
      issue: "Keller unter Wasser",
      classifications: ["Wasser 1"],
      missionLocation: { address: { street: "Am Bach", houseNumber: "3", postalCode: "40699", city: "Erkrath" } },
    },
    accepted: { "a place with no address": { missionLocation: { coordinate: { lat: 51.22, lon: 6.91 } } } },
    refused: {
      "neither address nor coordinate": { missionLocation: { floor: "Keller" } },
      "an empty list": { classifications: [] },
      "a boolean as text": { flashingLights: "true" },
    },
  },
  "incident_transfer/acknowledgement": acknowledgement,
  "incident_transfer/completion": completion,
  "incident_transfer_with_patient/incident": {
    usual: withPatient,
    refused: {
      "a gender in lower case": { patients: [{ name: "Beispiel", gender: "male" }] },
      "an empty assessment": { patients: [{ name: "Beispiel", initialAssessment: {} }] },
    },
  },
  "incident_transfer_with_patient/acknowledgement": acknowledgement,
  "incident_transfer_with_patient/completion": completion,
  "notification_text/notification": {
    usual: { sharedIncidentId, notifications: [{ timestamp: TIME, message: "Zufahrt nur von Norden" }] },
    refused: { "an empty list": { notifications: [] } },
  },
  "resource_request/resource_request": {
    usual: { ...withPatient, requestedResources: [{ resourceRequestId, resourceType: "RTW", resourceName: "RTW" }] },
    refused: { "an empty list": { requestedResources: [] } },
  },
  "resource_request/acknowledgement": {
    usual: { resourceRequestId, acknowledgementStatus: "accepted", acknowledgedAt: TIME },
    refused: { "an unknown decision": { acknowledgementStatus: "maybe" } },
  },
  "resource_request/resource_acknowledgement": {
    usual: { resourceRequestId, acknowledgedResources: [vehicle], acknowledgedAt: TIME },
    refused: { "an empty list": { acknowledgedResources: [] } },
  },
  "resource_request/resource_deployed": {
    usual: { resourceRequestId, ...vehicle, deployedAt: TIME },
    refused: { "a number for an id": { resourceId: 7 } },
  },
  "classification_catalogue/request": catalogueRequest,
  "classification_catalogue/response": {
    usual: {
      requestId,
      catalogueVersion: "2026-07",
      catalogue: [{ abbreviation: "Wasser 1", description: "Wasser im Gebäude", classificationGroup: "Hilfeleistung" }],
    },
    refused: { "an empty catalogue": { catalogue: [] } },
  },
  "resource_type_catalogue/request": catalogueRequest,
  "resource_type_catalogue/response": {
    usual: {
      requestId,
      catalogueVersion: "2026-07",
      catalogue: [{ abbreviation: "RTW", description: "Rettungswagen" }],
    },
    refused: { "an empty catalogue": { catalogue: [] } },
  },
};
