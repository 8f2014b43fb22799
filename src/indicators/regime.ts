import type { Candles } from "../market/candles.js";
import { ratio, unknownColumn } from "./columns.js";
import { atr, directional } from "./range.js";
import { sma } from "./windows.js";

/** Each is also the name of a condition in the rule language. */
export const REGIMES = ["trendingUp", "trendingDown", "ranging", "highVolatility", "uncertain"] as const;
export type Regime = (typeof REGIMES)[number];

const [UP, DOWN, RANGING, VOLATILE, UNCERTAIN] = REGIMES.keys();
const PERIOD = 14;
const BASELINE = 100;
const CONFIRMATION = 3;
// A regime is harder to enter than to stay in, so a reading that hovers at one threshold does not flicker.
const TREND_ADX = { enter: 25, stay: 22 };
const RANGE_ADX = { enter: 20, stay: 23 };
const VOLATILE_RATIO = { enter: 1.5, stay: 1.25 };

export const REGIME_WARMUP = 20 * PERIOD + BASELINE;

/** What the classifier reads at each candle. */
export interface RegimeReadings {
  adx: Float64Array;
  /** ATR in percent of the price, over its own recent mean. */
  turbulence: Float64Array;
  close: Float64Array;
  fast: Float64Array;
  slow: Float64Array;
}

function suggest({ adx, turbulence, close, fast, slow }: RegimeReadings, index: number, held: number): number {
  if (turbulence[index] > (held === VOLATILE ? VOLATILE_RATIO.stay : VOLATILE_RATIO.enter)) return VOLATILE;
  const strong = adx[index] > TREND_ADX.enter;
  const lasting = adx[index] > TREND_ADX.stay;
  if (close[index] > slow[index] && (held === UP ? lasting : strong && fast[index] > slow[index])) return UP;
  if (close[index] < slow[index] && (held === DOWN ? lasting : strong && fast[index] < slow[index])) return DOWN;
  return adx[index] < (held === RANGING ? RANGE_ADX.stay : RANGE_ADX.enter) ? RANGING : UNCERTAIN;
}

/** A regime starts once it is suggested on three candles in a row. Three of mixed dissent give `uncertain`. */
export function confirmRegimes(readings: RegimeReadings): Float64Array {
  const out = unknownColumn(readings.close.length);
  let held = -1;
  let candidate = -1;
  let streak = 0;
  let dissent = 0;
  for (let index = 0; index < out.length; index++) {
    if (Number.isNaN(readings.turbulence[index])) continue;
    const suggested = suggest(readings, index, held);
    streak = suggested === candidate ? streak + 1 : 1;
    candidate = suggested;
    dissent = suggested === held ? 0 : dissent + 1;
    if (dissent >= CONFIRMATION || streak >= CONFIRMATION) {
      held = streak >= CONFIRMATION ? suggested : UNCERTAIN;
      dissent = 0;
    }
    if (held >= 0) out[index] = held;
  }
  return out;
}

/** The index into `REGIMES` that is known at each candle's close. */
export function classifyRegimes(candles: Candles): Float64Array {
  const { close } = candles;
  const range = ratio(atr(candles, PERIOD), close);
  return confirmRegimes({
    adx: directional(candles, PERIOD, "adx"),
    turbulence: ratio(range, sma(range, BASELINE), 1, 1),
    close,
    fast: sma(close, 20),
    slow: sma(close, 50),
  });
}

export function inRegime(candles: Candles, regime: Regime): Float64Array {
  const wanted = REGIMES.indexOf(regime);
  const out = classifyRegimes(candles);
  for (let index = 0; index < out.length; index++) {
    if (!Number.isNaN(out[index])) out[index] = out[index] === wanted ? 1 : 0;
  }
  return out;
}
