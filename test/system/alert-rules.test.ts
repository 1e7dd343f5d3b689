import { expect, test } from "@jest/globals";
import { run } from "./monitoring-programs.js";

test("Prometheus accepts the scrape configuration, and each alert fires when it should and not before", async () => {
  const passed = { code: 0, stdout: expect.stringContaining("SUCCESS") };
  expect(await run("promtool", ["check", "config", "deploy/prometheus/prometheus.yml"])).toMatchObject(passed);
  expect(await run("promtool", ["test", "rules", "deploy/prometheus/alerts.test.yml"])).toMatchObject(passed);
});
