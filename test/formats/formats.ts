import { ADMINISTRATION_FORMATS } from "./administration.js";
import { ARCHIVE_FORMATS } from "./archive.js";
import type { Format } from "./format.js";
import { LAGEMODUL_FORMATS } from "./lagemodul.js";
import { LDB_FORMAT } from "./ldb.js";
import { SET_UP_FORMATS } from "./set-up.js";
import { STORE_FORMATS } from "./stores.js";

/** Everything that the product writes and users keep. */
export const FORMATS: Record<string, Format> = {
  ...SET_UP_FORMATS,
  ...ADMINISTRATION_FORMATS,
  ...STORE_FORMATS,
  ldb: LDB_FORMAT,
  ...ARCHIVE_FORMATS,
  ...LAGEMODUL_FORMATS,
};
