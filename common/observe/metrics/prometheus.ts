/** Writes a reading in Prometheus's text format. This is the only file that uses prom-client. */
import { AggregatorRegistry, prometheusContentType } from "prom-client";
import { rowsOf, METRIC_SECTIONS, type NamedSection, type MetricsReading } from "./catalogue.js";
import { metricsOfKind, type Metric, type MetricKind, type MetricValues } from "./metric.js";
import { BUCKET_BOUNDS_MS, Histogram } from "./histogram.js";

export const CONTENT_TYPE = prometheusContentType;

type Labels = Record<string, string>;

interface Sample {
  metricName?: string;
  labels: Labels;
  value: number;
}

/** The form that prom-client's `getMetricsAsJSON` gives, and `aggregate` takes. */
interface Family {
  name: string;
  help: string;
  type: string;
  aggregator: "first";
  values: Sample[];
}

const TYPES: Partial<Record<MetricKind, string>> = { counter: "counter", spent: "counter", histogram: "histogram" };
/** Services report these kinds in milliseconds, and Prometheus expects seconds. */
const IN_MILLISECONDS: MetricKind[] = ["spent", "age", "offset", "time"];

function labelsOf(section: NamedSection, row: MetricValues, ...kinds: MetricKind[]): Labels {
  const known = metricsOfKind(section, ...kinds).filter(([name]) => row[name] !== undefined);
  return Object.fromEntries(known.map(([name, { prometheusName }]) => [prometheusName, row[name] as string]));
}

function samplesOf(
  { kind, prometheusName, outcome }: Metric,
  value: number | boolean | Histogram,
  labels: Labels,
): Sample[] {
  if (!(value instanceof Histogram)) {
    const scaled = Number(value) / (IN_MILLISECONDS.includes(kind) ? 1000 : 1);
    return [{ labels: outcome ? { ...labels, outcome: outcome.label } : labels, value: scaled }];
  }
  const part = (suffix: string, amount: number, more?: Labels): Sample => {
    return { metricName: `vidal_${prometheusName}_${suffix}`, labels: { ...labels, ...more }, value: amount };
  };
  return [
    ...BUCKET_BOUNDS_MS.map((bound, i) => part("bucket", value.upTo[i]!, { le: String(bound / 1000) })),
    part("bucket", value.count, { le: "+Inf" }),
    part("sum", value.sumMs / 1000),
    part("count", value.count),
  ];
}

export function prometheusText(reading: MetricsReading): Promise<string> {
  const families = new Map<string, Family>();
  const add = (prometheusName: string, help: string, type: string, samples: Sample[]): void => {
    const name = `vidal_${prometheusName}`;
    if (!families.has(name)) families.set(name, { name, help, type, aggregator: "first", values: [] });
    families.get(name)!.values.push(...samples);
  };
  for (const section of METRIC_SECTIONS) {
    for (const row of rowsOf(reading, section)) {
      const labels = labelsOf(section, row, "key", "name");
      const info = labelsOf(section, row, "info");
      if (section.infoMetric && Object.keys(info).length > 0) {
        add(section.infoMetric, "Always 1; see its labels.", "gauge", [{ labels: { ...labels, ...info }, value: 1 }]);
      }
      for (const [name, metric] of Object.entries(section.metrics)) {
        const value = row[name];
        if (value === undefined || typeof value === "string") continue;
        add(metric.prometheusName, metric.help, TYPES[metric.kind] ?? "gauge", samplesOf(metric, value, labels));
      }
    }
  }
  return AggregatorRegistry.aggregate([[...families.values()]]).metrics();
}
