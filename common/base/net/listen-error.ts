import { errorMessage, VidalError } from "../errors.js";

/** The error that says why a service cannot listen. `key` is the configuration key that names the port. */
export function listenError({ host, port }: { host: string; port: number }, error: unknown, key?: string): VidalError {
  const taken = (error as { code?: string }).code === "EADDRINUSE";
  const reason = taken ? "is taken. Stop what uses it, or configure another" : `cannot be used: ${errorMessage(error)}`;
  return new VidalError("INVALID_CONFIGURATION", `Port ${port} on ${host}${key ? ` ("${key}")` : ""} ${reason}.`);
}
