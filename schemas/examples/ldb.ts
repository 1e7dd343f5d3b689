/** Examples of the messages to and from the LDB. */
import { errorExample, METTMANN, RequestId, sender, TIME, type ExamplesOf } from "./example.js";

const UnitId = "E05158000.0001";
const ResourceId = "05158000.000001";
const OrganisationId = "05158000.000007";
const Area = "05158000";

const unit = { UnitId, UnitOperator: Area, UnitType: "05.02.002", UnitVIDaLStatus: "2" } as const;
const resource = {
  ResourceId,
  AlterationDate: TIME,
  CatalogueId: 89,
  NumberAvailable: 1,
  CurrentStatusRef: 2,
} as const;
const organisation = { OrganisationId, Name: "Feuerwehr Erkrath", Kind: "Feuerwehr", Ags: "05158004" };
const row = {
  MissionID: 12,
  MissionDescription: "Technische Hilfeleistung",
  MissionType: "Wasser 1",
  MissionsActive: 41,
};
const kept = { Owner: METTMANN, ChangedAt: TIME };
const page = { RequestId, Page: 1, PageCount: 1 };

export const ldbExamples: ExamplesOf<`vidal_${"units" | "resources" | "organisations" | "statistics" | "query"}`> = {
  "vidal_units/unitLke": {
    usual: unit,
    accepted: {
      "on its way": { UnitVIDaLStatus: "3A", UnitTimespan: "1:30", UnitCoordinate: "350120,5685210,25832" },
      "an update that clears a field": { Action: "update", UnitTimespan: null },
      "a sub-unit": { NumberSubUnitLKEArtID: 1, SubUnitLKEArtID01: "05.02.007", SubUnitLKEID01: "E05158000.0002.01" },
      "two resources, one of them assigned": {
        NumberResourceTypes: "2",
        ResourceID01: "089",
        ResourceAssigned01: ResourceId,
        ResourceID02: 90,
      },
    },
    refused: {
      "an AGS that lost its leading zero": { UnitOperator: "5158000" },
      "a status that does not exist": { UnitVIDaLStatus: "4A" },
    },
    refusedAcrossFields: { "a key beyond the count": { NumberResourceTypes: 1, ResourceID01: 89, ResourceID02: 90 } },
  },
  "vidal_units/unitLkeRef": {
    usual: { RequestId, UnitId },
    accepted: { "the full record": { Minimal: false }, "a deletion": { Action: "delete" } },
    refused: { "an action that belongs on a record": { Action: "create" } },
  },
  "vidal_units/unitLkeFilter": {
    usual: { RequestId, UnitType: ["05.02.002"], Areas: ["05100000", "05315000"] },
    refused: { "no unit type": { UnitType: [] }, "a shortened area": { Areas: ["051"] } },
  },
  "vidal_units/unitLkeList": {
    usual: { ...page, Items: [{ ...unit, ...kept }] },
    accepted: { "an empty result": { Items: [] } },
    refused: { "pages counted from 0": { Page: 0 } },
  },
  "vidal_units/done": { usual: { RequestId, UnitId } },
  "vidal_units/error": errorExample,

  "vidal_resources/resource": {
    usual: resource,
    accepted: {
      "a vehicle": { VehicleLicenceNumber: "ME-FW 112", VehicleLength: "7,35", VehicleWidth: 2.5 },
      sandbags: { NumberAvailable: "4000", PackingAmount: 50, PackingUnit: "Stück", OperationalReadiness: "true" },
      "a deletion as AP2 has it": { DeleteRecord: true },
    },
    refused: {
      "radio status 5": { CurrentStatusRef: 5 },
      "a length with its unit": { VehicleLength: "7,35 m" },
      "a unit of packing that is not listed": { PackingUnit: "Palette" },
    },
  },
  "vidal_resources/resourceRef": {
    usual: { RequestId, ResourceId },
    accepted: { "the full record": { Minimal: false }, "a deletion": { Action: "delete" } },
  },
  "vidal_resources/resourceFilter": {
    usual: { RequestId, CatalogueId: [89, 90], Areas: ["05000000"] },
    refused: { "a value in place of a list": { CatalogueId: 89 } },
  },
  "vidal_resources/resourceList": { usual: { ...page, Items: [{ ...resource, ...kept, StatusChangedAt: TIME }] } },
  "vidal_resources/done": { usual: { RequestId, ResourceId } },
  "vidal_resources/error": errorExample,

  "vidal_organisations/organisation": {
    usual: { ...organisation, Contact: "wache@feuerwehr.example.de" },
    refused: { "an AGS as a number": { Ags: 5158004 } },
  },
  "vidal_organisations/organisationRef": { usual: { RequestId, OrganisationId } },
  "vidal_organisations/organisationFilter": { usual: { RequestId, Kind: ["Feuerwehr"], Areas: [Area] } },
  "vidal_organisations/organisationList": { usual: { ...page, Items: [{ ...organisation, ...kept }] } },
  "vidal_organisations/done": { usual: { RequestId, OrganisationId } },
  "vidal_organisations/error": errorExample,

  "vidal_statistics/missionStatistics": {
    usual: { ...sender, Area, AlterationDate: TIME, Items: [row] },
    refused: { "a row without its MissionID": { Items: [{ MissionsActive: 3 }] } },
    refusedAcrossFields: { "two rows for one MissionID": { Items: [row, { MissionID: "12" }] } },
  },
  "vidal_statistics/missionStatisticsFilter": { usual: { RequestId, MissionType: ["Wasser 1"], Areas: ["05100000"] } },
  "vidal_statistics/missionStatisticsList": {
    usual: { ...page, Items: [{ Area, ...sender, ...row, ...kept, Stale: false }] },
  },
  "vidal_statistics/done": { usual: { RequestId, Area } },
  "vidal_statistics/error": errorExample,

  "vidal_query/dataQuery": {
    usual: {
      RequestId,
      SelectionDataset: "resources",
      SelectionKeys: ["ResourceId", "NumberAvailable"],
      SelectionCriteria: [{ Key: "NumberAvailable", Operator: ">=", Value: 100 }],
    },
    accepted: { "no criteria": { SelectionCriteria: [] } },
    refused: {
      "the archive": { SelectionDataset: "reports" },
      SQL: { SelectionCriteria: "NumberAvailable >= 100" },
      "an unknown operator": { SelectionCriteria: [{ Key: "Comment", Operator: "like", Value: "Sand" }] },
    },
  },
  "vidal_query/dataQueryResult": { usual: { ...page, Items: [{ ResourceId, NumberAvailable: 4000 }] } },
  "vidal_query/error": errorExample,
};
