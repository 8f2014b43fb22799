import * as z from "zod";
import type { IndicatorInput } from "../indicators/indicator.js";
import { quantiles } from "./bins.js";
import { HORIZONS } from "./brief.js";
import { computeFeatures, type Feature } from "./features.js";
import { computeLabel, expectedMove, type Label, type LabelSpec } from "./labels.js";

export const horizonsField = z.array(z.int().min(1).max(500)).min(1).max(5).optional();

/** Every feature and every kind of label on one frame, row for row. */
export interface Study {
  timestamp: Float64Array;
  features: Feature[];
  labels: Label[];
}

/** Labels that take a percent get the median move to expect over the longest horizon, so they suit any market. */
export function studyOf(frame: IndicatorInput, horizons: readonly number[] = HORIZONS): Study {
  const { candles } = frame;
  const horizon = Math.max(4, ...horizons);
  const [move] = quantiles(expectedMove(candles, horizon, 50), [0.5], 20_000);
  const percent = move > 0 ? Math.min(50, move) : 1;
  const specs: LabelSpec[] = [
    ...[...new Set(horizons)].flatMap((ahead): LabelSpec[] => [
      { kind: "fixedHorizon", horizon: ahead },
      { kind: "volatilityBarrier", horizon: ahead },
    ]),
    { kind: "percentBarrier", horizon, up: percent, down: percent },
    { kind: "trendScan", horizon },
    { kind: "swing", horizon, percent },
    { kind: "zigzag", percent },
    { kind: "volatilityRegime", horizon },
    { kind: "volumeRegime", horizon },
    { kind: "anomaly", horizon },
  ];
  const labels = specs.map((spec) => computeLabel(candles, spec));
  return { timestamp: candles.timestamp, features: computeFeatures(frame), labels };
}
