import { register } from "node:module";
import { setFlagsFromString } from "node:v8";

// V8's optimising compiler works on a background thread. Every core runs a worker already, and a test ends before the
// optimised code pays off, so the quick baseline compiler takes its place.
setFlagsFromString("--no-opt");
setFlagsFromString("--sparkplug");

process.setSourceMapsEnabled(true);
register("./module-hooks.js", import.meta.url);
