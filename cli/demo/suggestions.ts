import { join } from "node:path";
import { shellQuote } from "../../common/base/text/shell-quote.js";
import { writeJson } from "../files/durable-file.js";
import { demoEntryNamed, type DemoManifest } from "./manifest.js";

/** Returns the text that suggests what to try next, and writes the sample message that one of the suggestions sends. */
export async function prepareSuggestions(dir: string, fromHere: string, { consoles }: DemoManifest): Promise<string> {
  await writeJson(join(dir, "pegel.json"), { Subject: "Pegel", MessageText: "Die Düssel steigt weiter." });
  const shown = fromHere && !fromHere.startsWith("..") ? fromHere : dir;
  const demo = shellQuote(shown);
  const { url, username, password } = demoEntryNamed(consoles, "lagebild");
  return `
Open the Land's Lagebild:  ${url}
  Benutzername  ${username}
  Passwort      ${password}
Mettmann's is at ${demoEntryNamed(consoles, "lagebild-mettmann").url}, with the same sign-in.
The platform's console is at ${demoEntryNamed(consoles, "node-a").url}. Its sign-in and the other consoles are in ${join(shown, "demo.json")}.

Try this in a second terminal:
  npx vidal demo play hochwasser --dir ${demo}  # an exercise that fills the map
  npx vidal send ${shellQuote(join(shown, "pegel.json"))} --demo ${demo} --as mettmann --to koeln --type vidal_adhoc/adhoc
  npx vidal receive --demo ${demo} --as koeln
  npx vidal query units --demo ${demo} --as land
  npx vidal demo kill node-a --dir ${demo}      # then send again: it still arrives
  npx vidal demo start node-a --dir ${demo}

Addresses and passwords are in ${join(shown, "demo.json")}. The network keeps running; Ctrl-C ends it.`;
}
