import { logReturns } from "../indicators/columns.js";
import { stdev } from "../indicators/windows.js";
import { type Candles, indexAtOrAfter } from "../market/candles.js";
import type { Label } from "./labels.js";

const EVENT_WINDOW = 100;

/** Keeps a label only on the candles that open at one of `times`. */
export function maskToSignals(label: Label, timestamp: Float64Array, times: Iterable<number>): Label {
  const kept = new Set(times);
  return { ...label, values: label.values.map((value, index) => (kept.has(timestamp[index]) ? value : Number.NaN)) };
}

/** Drops a label wherever its horizon reaches the candle that holds an event, and for `cooldown` candles after. */
export function maskAroundEvents(
  label: Label,
  timestamp: Float64Array,
  events: Iterable<number>,
  cooldown: number,
): Label {
  const values = label.values.slice();
  for (const time of events) {
    if (!(time >= timestamp[0] && time <= timestamp[timestamp.length - 1])) continue;
    const candle = indexAtOrAfter(timestamp, time + 1) - 1;
    values.fill(Number.NaN, Math.max(0, candle - label.horizon), candle + cooldown + 1);
  }
  return { ...label, values };
}

/** Open times at which the markets' mean return passed `threshold` standard deviations of the 100 candles before. */
export function marketEvents(markets: readonly Candles[], threshold: number): number[] {
  const byTime = new Map<number, { total: number; markets: number }>();
  for (const { timestamp, close } of markets) {
    const returns = logReturns(close);
    for (let index = 1; index < returns.length; index++) {
      const { total, markets } = byTime.get(timestamp[index]) ?? { total: 0, markets: 0 };
      byTime.set(timestamp[index], { total: total + returns[index], markets: markets + 1 });
    }
  }
  const shared = [...byTime].filter(([, at]) => at.markets === markets.length).sort(([a], [b]) => a - b);
  const means = Float64Array.from(shared, ([, at]) => at.total / at.markets);
  const spread = stdev(means, EVENT_WINDOW);
  return shared.filter((_, index) => Math.abs(means[index]) > threshold * spread[index - 1]).map(([time]) => time);
}
