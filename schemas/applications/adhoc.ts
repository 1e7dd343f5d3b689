/** `vidal_adhoc`: free text outside any Lage (AP2 4.6, Feinkonzept 3.3.7). */
import { object, type DataOf } from "../definition.js";
import { text } from "../field-kinds.js";
import { Exercise, RequestId } from "./vidal-fields.js";

const message = object(
  "Adhoc-Information",
  { Subject: text("Betreff", 200), MessageText: text("Text", 2000), Exercise, RequestId },
  ["MessageText"],
);

export const adhoc = { adhoc: message };

export type Adhoc = DataOf<typeof message>;
