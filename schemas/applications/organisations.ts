/**
 * `vidal_organisations`: the organisations in the LDB. The specifications give no fields for them, so they are modelled
 * on the resources.
 */
import { list, object } from "../definition.js";
import { ags, patterned, text } from "../field-kinds.js";
import { Areas, error, ldbAddedFields, listPage, MAX_FILTER_VALUES, referenceFields } from "./vidal-fields.js";
import { RequestId, RESOURCE_ID, writeFields } from "./vidal-fields.js";

const OrganisationId = patterned(
  "Organisations-ID",
  `^${RESOURCE_ID}$`,
  'an id of the form AGS.nnnnnn as text, such as "05158000.000001"',
);
const Kind = text("Art der Organisation", 100);

const organisation = object(
  "Organisation",
  {
    OrganisationId,
    Name: text("Name", 200),
    Kind,
    Ags: ags("Sitz (AGS)"),
    Contact: text("Erreichbarkeit", 2000),
    ...writeFields,
    ...ldbAddedFields,
  },
  ["OrganisationId"],
);

const organisationRef = object("Abfrage oder Löschung einer Organisation", { OrganisationId, ...referenceFields }, [
  "OrganisationId",
]);

const organisationFilter = object("Suche nach Organisationen", {
  RequestId,
  Kind: list("Arten von Organisationen", Kind, { maxItems: MAX_FILTER_VALUES }),
  Areas,
});
const organisationList = listPage("Liste von Organisationen", organisation);
const done = object("Bestätigung", { RequestId, OrganisationId });

export const organisations = { organisation, organisationRef, organisationFilter, organisationList, done, error };
