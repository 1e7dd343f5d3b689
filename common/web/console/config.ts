import { Type, type TOptional } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { pagesKeys } from "../pages/config.js";

/** A service's `console` key. Without it, no page is served and none of their code is loaded. */
export function consoleKey(port: number): TOptional<ReturnType<typeof Strict<ReturnType<typeof pagesKeys>>>> {
  return Type.Optional(Strict(pagesKeys(port)));
}
