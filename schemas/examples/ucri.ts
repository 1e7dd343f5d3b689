/** Examples of UCRI2's own apps. */
import { MESSAGE_ID, METTMANN, TIME, type ExamplesOf } from "./example.js";

const sharedIncidentId = "b7c1d0a4-52e8-4f36-8a19-6d0e9f3c2b75";

export const ucriExamples: ExamplesOf<"transport_layer_messages" | "incident_transfer"> = {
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
  "incident_transfer/acknowledgement": {
    usual: { sharedIncidentId, acknowledgedByDispatcherAt: TIME, status: "accepted" },
    refused: { "null for an optional field": { cause: null } },
  },
  "incident_transfer/completion": {
    usual: { sharedIncidentId, completedAt: TIME, status: "completed_sucessfully" },
    refused: { "a spelling that the standard does not have": { status: "completed_successfully" } },
  },
};
