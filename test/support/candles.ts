import { intervalMs } from "../../src/core/interval.js";
import { Random } from "../../src/core/random.js";
import { CANDLE_FIELDS, candleRows, candlesFromRows, mapColumns } from "../../src/market/candles.js";

/** Monday 2024-01-01, UTC. */
export const START = Date.UTC(2024, 0, 1);

/** Candles from rows of [open, high, low, close, volume?]. */
export const tableOf = (rows, interval = "1m", start = START) =>
  candlesFromRows(
    interval,
    rows.map(([open, high, low, close, volume = 1], index) => ({
      timestamp: start + index * intervalMs(interval),
      open,
      high,
      low,
      close,
      volume,
    })),
  );

/** A seeded synthetic random walk, with wicks and small gaps between bars. */
export function randomWalk(length, { seed = 1, interval = "1m", start = START, volatility = 0.002 } = {}) {
  const random = new Random(seed, "walk");
  let close = 100;
  const rows = Array.from({ length }, () => {
    const open = close * Math.exp(0.2 * volatility * random.normal());
    close = open * Math.exp(volatility * random.normal());
    const high = Math.max(open, close) * (1 + volatility * random.next());
    const low = Math.min(open, close) * (1 - volatility * random.next());
    return [open, high, low, close, 10 + 90 * random.next()];
  });
  return tableOf(rows, interval, start);
}

export const scalePrices = (candles, factor) =>
  mapColumns(candles.interval, (field) =>
    field === "timestamp" || field === "volume" ? candles[field] : candles[field].map((price) => price * factor),
  );

export const toCsv = (candles) =>
  `${[CANDLE_FIELDS, ...candleRows(candles).map(Object.values)].map((row) => row.join(",")).join("\n")}\n`;
