/** UCRI2's `notification_text`: remarks on an incident that two Leitstellen share. */
import { list, strictObject, type DataOf } from "../definition.js";
import { remark, sharedIncidentId } from "./incident-fields.js";

const notification = strictObject(
  "Mitteilungen zu einem Einsatz",
  { sharedIncidentId, notifications: list("Mitteilungen", remark, { minItems: 1 }) },
  ["sharedIncidentId", "notifications"],
);

export const notificationText = { notification };

export type IncidentNotification = DataOf<typeof notification>;
