/** `vidal_resources`: vehicles, equipment and material (AP2 4.2, Feinkonzept 3.3.5). */
import { list, object, type DataOf } from "../definition.js";
import { ags, choice, code, codeRange, count, decimal, flag, licencePlate, patterned } from "../field-kinds.js";
import { text, time } from "../field-kinds.js";
import { Areas, error, ldbAddedFields, listPage, MAX_FILTER_VALUES, referenceFields } from "./vidal-fields.js";
import { RequestId, RESOURCE_ID, writeFields } from "./vidal-fields.js";

const ResourceId = patterned(
  "Ressourcen-ID",
  `^${RESOURCE_ID}$`,
  'an id of the form AGS.nnnnnn as text, such as "05158000.000001"',
);
const CatalogueId = count("Katalog-ID", 9);

// AP2 also requires AlterationDate, but in the Feinkonzept an update carries only the id and what changed.
const resource = object(
  "Ressource",
  {
    ResourceId,
    CatalogueId,
    LocationAgs: ags("Standort (AGS)"),
    LocationRef: count("Standort-ID", 9),
    OrganisationRef: count("Organisations-ID", 9),
    NumberAvailable: count("Anforderbare Anzahl", 9),
    NumberTotal: count("Gesamtanzahl", 9),
    PackingAmount: count("Verpackungsgröße", 9),
    PackingUnit: choice("Verpackungseinheit", ["cbm", "kg", "l", "Stück"]),
    CurrentStatusRef: code("Status", [1, 2, 3, 4, 6, 7, 8]),
    OperationalReadiness: flag("Einsatzbereit"),
    ReadinessTimestamp: time("Wieder einsatzbereit ab"),
    Comment: text("Bemerkung", 2000),
    VehicleName: text("Fahrzeugbezeichnung", 100),
    VehicleLicenceNumber: licencePlate("Kennzeichen"),
    VehicleChassisSupplier: text("Hersteller des Fahrgestells", 100),
    VehicleChassisNumber: text("Fahrgestellnummer", 17),
    VehicleRegistrationDate: time("Erstzulassung"),
    VehicleYearOfManufacture: count("Baujahr", 9),
    VehicleUnloadedWeight: count("Leergewicht (kg)", 9),
    VehicleLength: decimal("Länge (m)"),
    VehicleWidth: decimal("Breite (m)"),
    VehicleSuperstructureSupplier: text("Hersteller des Aufbaus", 100),
    VehicleSuperStructureNumber: text("Produktionsnummer des Aufbaus", 30),
    VehicleLicenceClass: text("Führerscheinklasse", 3),
    VehicleLicenceId: text("Nummer des Fahrzeugbriefs", 100),
    VehicleHeight: decimal("Höhe (m)"),
    VehicleFootprint: decimal("Stellfläche (m²)"),
    VehiclePullWeight: count("Zuggewicht (kg)", 9),
    VehicleCheckTimestamp: time("Nächste Hauptuntersuchung"),
    VehicleInternalName: text("Interne Bezeichnung", 100),
    VehicleOwnerRef: codeRange("Eigentümer des Fahrzeugs", 1, 7),
    VehiclePlatoonLeaders: count("Zugführer", 9),
    VehicleGroupLeaders: count("Gruppenführer", 9),
    VehicleFireFighters: count("Feuerwehrleute", 9),
    VehicleStateConcept: flag("Teil eines Landeskonzepts"),
    VehicleNationalDescriptionRef: codeRange("Bundesbezeichnung", 0, 18),
    VehicleDisasterControlRef: codeRange("Fahrzeugart im Katastrophenschutz", 0, 49),
    VehiclePurchaserRef: codeRange("Beschaffer", 1, 7),
    VehicleJobNumber: text("Nummer des Beschaffungsauftrags", 50),
    VehicleAssignmentTimestamp: time("Zugewiesen am"),
    VehicleProviderRef: codeRange("Träger", 1, 7),
    VehicleRadioSubscriberNumber: count("Funkrufnummer (ITSI)", 15),
    VehicleRadioOldAttribute1: text("Erstes altes Kennzeichen", 13),
    VehicleRadioOldAttribute2: text("Zweites altes Kennzeichen", 13),
    VehicleRadioOldAttribute3: text("Drittes altes Kennzeichen", 13),
    VehicleRadioOPTA: text("OPTA", 26),
    ...writeFields,
    ...ldbAddedFields,
  },
  ["ResourceId"],
);

const resourceRef = object("Abfrage oder Löschung einer Ressource", { ResourceId, ...referenceFields }, ["ResourceId"]);

const resourceFilter = object(
  "Suche nach Ressourcen",
  { RequestId, CatalogueId: list("Katalog-IDs", CatalogueId, { minItems: 1, maxItems: MAX_FILTER_VALUES }), Areas },
  ["CatalogueId"],
);
const resourceList = listPage("Liste von Ressourcen", resource);
const done = object("Bestätigung", { RequestId, ResourceId });

export const resources = { resource, resourceRef, resourceFilter, resourceList, done, error };

export type ResourceList = DataOf<typeof resourceList>;
