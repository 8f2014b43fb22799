import * as z from "zod";
import { validate } from "../core/validate.js";
import { logReturns, ratio, unknownColumn } from "../indicators/columns.js";
import { volatility } from "../indicators/oscillators.js";
import { percentRank } from "../indicators/ranks.js";
import { highest, lowest, sma, sum } from "../indicators/windows.js";
import type { Candles } from "../market/candles.js";

const candleCount = (least: number): z.ZodInt => z.int().min(least).max(10_000);
const positive = (): z.ZodNumber => z.number().positive();
const horizon = candleCount(1);
/** Candles of history behind a volatility or a volume that is compared with. */
const window = candleCount(2).default(100);

const labelSchema = z.discriminatedUnion("kind", [
  z.strictObject({ kind: z.literal("fixedHorizon"), horizon }),
  z.strictObject({
    kind: z.literal("volatilityBarrier"),
    horizon,
    window,
    up: positive().default(1),
    down: positive().default(1),
  }),
  z.strictObject({
    kind: z.literal("percentBarrier"),
    horizon,
    up: positive().default(1),
    down: positive().lt(100).default(1),
  }),
  z.strictObject({ kind: z.literal("trendScan"), horizon: candleCount(4), critical: positive().default(1.96) }),
  z.strictObject({ kind: z.literal("swing"), horizon, percent: positive().default(2) }),
  z.strictObject({ kind: z.literal("zigzag"), percent: positive().default(2) }),
  z.strictObject({ kind: z.literal("volatilityRegime"), horizon: candleCount(2), window }),
  z.strictObject({
    kind: z.literal("volumeRegime"),
    horizon,
    window,
    spike: positive().default(2),
    drought: positive().default(0.3),
  }),
  z.strictObject({ kind: z.literal("anomaly"), horizon, window, threshold: positive().default(4) }),
]);

export type LabelSpec = z.input<typeof labelSchema>;

/** What happened after each candle's close: -1, 0 or 1, and NaN where the candles end too soon to tell. */
export interface Label {
  name: string;
  values: Float64Array;
  /** Candles that it looks ahead. A zigzag has no fixed horizon, and gives the mean length of its legs. */
  horizon: number;
  /** Whether 1 and -1 mean a rise and a fall, judged from later prices alone. */
  directional: boolean;
}

/** Each candle gets the value that the column has `candles` later. */
function ahead(column: Float64Array, candles: number): Float64Array {
  const out = unknownColumn(column.length);
  out.set(column.subarray(candles));
  return out;
}

function classify(column: Float64Array, below: number, above: number): Float64Array {
  const out = new Float64Array(column.length);
  for (let index = 0; index < out.length; index++) {
    const value = column[index];
    out[index] = Number.isNaN(value) ? value : Number(value > above) - Number(value < below);
  }
  return out;
}

/** The change from each close to the one `horizon` candles later, in percent. */
export function forwardReturns(close: Float64Array, horizon: number): Float64Array {
  const out = unknownColumn(close.length);
  for (let index = 0; index + horizon < out.length; index++)
    out[index] = 100 * (close[index + horizon] / close[index] - 1);
  return out;
}

/** The standard deviation to expect over `horizon` candles, in percent, from the `window` before. */
export function expectedMove(candles: Candles, horizon: number, window: number): Float64Array {
  const scale = Math.sqrt(horizon);
  return volatility(candles, window).map((perCandle) => perCandle * scale);
}

/** The last `horizon` candles stay unknown even when a barrier is hit: keeping only those would favour fast moves. */
function firstTouch(candles: Candles, horizon: number, upper: Float64Array, lower: Float64Array): Float64Array {
  const { high, low } = candles;
  const out = unknownColumn(high.length);
  for (let index = 0; index + horizon < out.length; index++) {
    const top = upper[index];
    const bottom = lower[index];
    if (!(top > bottom)) continue;
    let at = index + 1;
    while (at <= index + horizon && high[at] < top && low[at] > bottom) at++;
    if (at > index + horizon) out[index] = 0;
    else if (low[at] > bottom || candles.open[at] >= top) out[index] = 1;
    else if (high[at] < top || candles.open[at] <= bottom) out[index] = -1;
  }
  return out;
}

/** López de Prado's trend scanning: the t-value of the straightest line through the next 5 to `horizon + 1` closes. */
function strongestTrend(close: Float64Array, horizon: number): Float64Array {
  const out = unknownColumn(close.length);
  for (let index = 0; index + horizon < out.length; index++) {
    let total = 0;
    let squares = 0;
    let moment = 0;
    let best = 0;
    for (let step = 1; step <= horizon; step++) {
      const distance = close[index + step] - close[index];
      total += distance;
      squares += distance * distance;
      moment += step * distance;
      if (step < 4 || squares === 0) continue;
      const points = step + 1;
      const covariance = moment - (step / 2) * total;
      const explained = (12 * covariance * covariance) / (points * (points * points - 1));
      const squaredT = ((points - 2) * explained) / Math.max(0, squares - (total * total) / points - explained);
      if (squaredT > Math.abs(best)) best = Math.sign(covariance) * squaredT;
    }
    out[index] = Math.sign(best) * Math.sqrt(Math.abs(best));
  }
  return out;
}

function swings(close: Float64Array, horizon: number, percent: number): Float64Array {
  const top = ahead(highest(close, 2 * horizon + 1), horizon);
  const bottom = ahead(lowest(close, 2 * horizon + 1), horizon);
  return close.map((price, index) => {
    if (Number.isNaN(top[index])) return Number.NaN;
    if (100 * (top[index] / bottom[index] - 1) < percent) return 0;
    return Number(price === top[index]) - Number(price === bottom[index]);
  });
}

function zigzag(close: Float64Array, percent: number): Float64Array {
  const out = new Float64Array(close.length);
  let top = 0;
  let bottom = 0;
  let leg = 0;
  for (let index = 1; index < close.length; index++) {
    if (close[index] > close[top]) top = index;
    if (close[index] < close[bottom]) bottom = index;
    if (leg >= 0 && 100 * (1 - close[index] / close[top]) >= percent) {
      out[top] = 1;
      leg = -1;
      bottom = index;
    } else if (leg <= 0 && 100 * (close[index] / close[bottom] - 1) >= percent) {
      out[bottom] = -1;
      leg = 1;
      top = index;
    }
  }
  // The last leg's extreme may yet turn out to be a pivot.
  return out.fill(Number.NaN, leg === 0 ? 0 : leg > 0 ? top : bottom);
}

function labelValues(candles: Candles, spec: z.output<typeof labelSchema>): Float64Array {
  const { close, volume } = candles;
  switch (spec.kind) {
    case "fixedHorizon":
      return classify(forwardReturns(close, spec.horizon), 0, 0);
    case "volatilityBarrier": {
      const move = expectedMove(candles, spec.horizon, spec.window);
      const barrier = (times: number): Float64Array =>
        close.map((price, index) => price * Math.exp((times * move[index]) / 100));
      return firstTouch(candles, spec.horizon, barrier(spec.up), barrier(-spec.down));
    }
    case "percentBarrier": {
      const barrier = (percent: number): Float64Array => close.map((price) => price * (1 + percent / 100));
      return firstTouch(candles, spec.horizon, barrier(spec.up), barrier(-spec.down));
    }
    case "trendScan":
      return classify(strongestTrend(close, spec.horizon), -spec.critical, spec.critical);
    case "swing":
      return swings(close, spec.horizon, spec.percent);
    case "zigzag":
      return zigzag(close, spec.percent);
    case "volatilityRegime":
      return classify(ahead(percentRank(volatility(candles, spec.horizon), spec.window), spec.horizon), 33, 67);
    case "volumeRegime": {
      const relative = ratio(ahead(sma(volume, spec.horizon), spec.horizon), sma(volume, spec.window));
      return classify(relative, spec.drought, spec.spike);
    }
    case "anomaly": {
      const move = ahead(sum(logReturns(close), spec.horizon), spec.horizon);
      return classify(ratio(move, expectedMove(candles, spec.horizon, spec.window)), -spec.threshold, spec.threshold);
    }
  }
}

const DIRECTIONAL: readonly LabelSpec["kind"][] = ["fixedHorizon", "volatilityBarrier", "percentBarrier", "trendScan"];

/** Reads nothing but `candles`, so pass only those of the range under study. */
export function computeLabel(candles: Candles, input: LabelSpec): Label {
  const spec = validate(labelSchema, input, "label");
  const values = labelValues(candles, spec);
  const directional = DIRECTIONAL.includes(spec.kind);
  if (spec.kind !== "zigzag")
    return { name: `${spec.kind}${spec.horizon}`, values, horizon: spec.horizon, directional };
  const pivots = values.reduce((found, value) => found + (Math.abs(value) || 0), 0);
  return { name: spec.kind, values, horizon: Math.ceil(values.length / (pivots + 1)), directional };
}
