import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { MAP_SIZE, outlinesOf } from "../../lagebild/rules/boundaries.js";
import { KREISE } from "../../lagebild/rules/kreise.js";
import { shared, testWithShared } from "../support/shared-folder.js";

const OFFICIAL = new URL("data/nrw-kreise.geojson", shared);

function triangles(keyOf, pointOf = (point) => point) {
  const features = KREISE.map(({ ags, centre: [lon, lat] }) => {
    const ring = [
      [lon, lat],
      [lon + 0.1, lat],
      [lon, lat + 0.1],
    ].map(pointOf);
    return { properties: keyOf(ags), geometry: { type: "Polygon", coordinates: [ring] } };
  });
  return { features };
}

test("each of the 53 Kreise has a tile of its own", () => {
  expect(new Set(KREISE.map(({ ags }) => ags)).size).toBe(53);
  expect(new Set(KREISE.map(({ column, row }) => `${column} ${row}`)).size).toBe(53);
});

test("boundaries are found under the AGS as files write it", () => {
  const usual = outlinesOf(triangles((ags) => ({ ags })));
  expect(outlinesOf(triangles((ags) => ({ AGS: Number(ags.slice(0, 5)) })))).toEqual(usual);
  expect(outlinesOf(triangles((ags) => ({ KN: ags })))).toEqual(usual);
});

test("boundaries that cannot be drawn are refused with the remedy", () => {
  expect(() => outlinesOf(null)).toThrow("FeatureCollection");
  expect(() => outlinesOf({ features: triangles((ags) => ({ ags })).features.slice(1) })).toThrow(
    "Städteregion Aachen (05334)",
  );
  expect(() =>
    outlinesOf(
      triangles(
        (ags) => ({ ags }),
        ([lon, lat]) => [lat, lon],
      ),
    ),
  ).toThrow("EPSG:4326");
});

testWithShared("the official boundaries fit the map, with each figure within its Kreis's extent", () => {
  for (const { path, x, y } of outlinesOf(JSON.parse(readFileSync(OFFICIAL, "utf8"))).values()) {
    const numbers = path.match(/-?\d+/g).map(Number);
    expect(Math.max(...numbers)).toBeLessThanOrEqual(MAP_SIZE);
    [x, y].forEach((place, axis) => {
      const along = numbers.filter((_, index) => index % 2 === axis);
      expect(place > Math.min(...along) && place < Math.max(...along)).toBe(true);
    });
  }
});
