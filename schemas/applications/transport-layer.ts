/** UCRI2's `transport_layer_messages`, which only a UCRM sends. */
import { strictObject, type DataOf, type Definition } from "../definition.js";
import { choice, oid } from "../field-kinds.js";
import { freeText, openObject, uuid } from "./ucri-fields.js";

const statusCode: Definition<200 | 502 | 504> = {
  title: "Zugestellt (200), abgewiesen (502) oder nicht rechtzeitig bestätigt (504)",
  type: "integer",
  "x-kind": "integer",
  enum: [200, 502, 504],
};
const code: Definition<number> = { title: "Fehlernummer nach UCRI2", type: "integer", "x-kind": "integer" };

const cause = openObject("Grund der Abweisung", { code, reason: freeText("Grund"), message: freeText("Näheres") }, [
  "code",
  "reason",
]);

const deliveryStatus = strictObject(
  "Stand der Zustellung",
  {
    refMessageId: uuid("ID der gesendeten Nachricht"),
    destination: oid("Empfänger (OID)"),
    statusCode,
    cause,
    statusMessage: { ...freeText("Erläuterung"), maxLength: 100 },
  },
  ["refMessageId", "destination", "statusCode"],
);

const availabilityUpdate = strictObject(
  "Erreichbarkeit eines Teilnehmers",
  { id: oid("Teilnehmer (OID)"), status: choice("Erreichbarkeit", ["online", "offline", "unknown"]) },
  ["id", "status"],
);

export const transportLayer = {
  message_delivery_status: deliveryStatus,
  participant_availability_update: availabilityUpdate,
};

export type DeliveryStatus = DataOf<typeof deliveryStatus>;
export type AvailabilityUpdate = DataOf<typeof availabilityUpdate>;
