/** Components that show an OID with its name, and that let the user choose an OID by name. */
import type { VNode } from "preact";
import { isOid } from "../../protocol/address/oid.js";
import { Field, PageError, usePageRequest, type PageRequest } from "../pages/index.js";
import type { OidKind, NamedOid, OidNames } from "./oid-names.js";

const PREFIXES: Partial<Record<OidKind, string>> = { group: "Gruppe: " };

export function OidLabel({ oid, names, href }: { oid: string; names: OidNames; href?: string }): VNode {
  const name = names.find(oid)?.name;
  const first = name ?? <code>{oid}</code>;
  return (
    <span class="named">
      {href ? <a href={href}>{first}</a> : first} {name && <code class="oid">{oid}</code>}
    </span>
  );
}

export interface AddressFieldProps {
  name: string;
  label: string;
  /** The label of the empty choice. */
  none: string;
  choices: NamedOid[];
  /** If this is set, a second field with this label takes a typed OID. */
  other?: string;
}

export function AddressField({ name, label, none, choices, other }: AddressFieldProps): VNode {
  const request = usePageRequest();
  const options = choices.map((each): [string, string] => {
    const ambiguous = choices.some((twin) => twin !== each && twin.name === each.name);
    return [each.oid, `${PREFIXES[each.kind] ?? ""}${each.name}${ambiguous ? ` (${each.oid})` : ""}`];
  });
  return (
    <div class="pair">
      <Field name={name} label={label} value={request.field(name)} options={[["", none], ...options]} />
      {other && (
        <Field
          name={`${name}-oid`}
          label={other}
          value={request.field(`${name}-oid`)}
          attributes={{ pattern: "\\s*[0-9]+(\\.[0-9]+)*\\s*", title: "Zahlen, mit Punkten verbunden", maxLength: 200 }}
        />
      )}
    </div>
  );
}

/** Reads the OID that an `AddressField` has posted, or undefined for its empty choice. */
export function addressIn(request: PageRequest, name: string): string | undefined {
  const chosen = request.field(name);
  const typed = request.field(`${name}-oid`);
  if (chosen && typed && chosen !== typed) {
    const remedy = "Gehen Sie zurück, und wählen Sie entweder aus der Liste, oder tippen Sie eine OID.";
    throw new PageError(422, "Zwei verschiedene Adressen sind angegeben.", remedy);
  }
  const oid = chosen || typed;
  if (oid === "" || isOid(oid)) return oid || undefined;
  throw new PageError(422, "Das ist keine OID.", "Gehen Sie zurück, und schreiben Sie Zahlen, mit Punkten verbunden.");
}
