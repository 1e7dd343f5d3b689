import { Type, type TOptional } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { pagesKeys } from "../pages/config.js";

/** A service's `console` key. Without it, the service does not even load the console's code. */
export function consoleKey(port: number): TOptional<ReturnType<typeof Strict<ReturnType<typeof pagesKeys>>>> {
  return Type.Optional(
    Strict(pagesKeys(port), {
      description: "Serves the web console for administrators. Without it, there is none.",
    }),
  );
}
