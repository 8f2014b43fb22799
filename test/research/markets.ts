import { Random } from "../../src/core/random.js";
import { tableOf } from "../support/candles.js";

/** Candles with no wick, each opening at the close before. */
export const fromCloses = (closes, volumes = []) =>
  tableOf(
    closes.map((close, index) => {
      const open = closes[index - 1] ?? close;
      return [open, Math.max(open, close), Math.min(open, close), close, volumes[index] ?? 1];
    }),
    "1h",
  );

/** Synthetic hourly candles with clustered volatility. `push(index, volumes, returns)` adds drift, in deviations. */
export function syntheticMarket(length, seed, push = () => 0) {
  const random = new Random(seed, "research");
  const [volumes, returns] = [[], []];
  let close = 100;
  let variance = 1;
  const rows = Array.from({ length }, (_, index) => {
    const deviation = 0.005 * Math.sqrt(variance);
    const shock = random.normal();
    const open = close;
    returns.push(deviation * (shock + (index > 20 ? push(index, volumes, returns) : 0)));
    volumes.push(Math.exp(0.5 * random.normal()));
    close *= Math.exp(returns[index]);
    variance = 0.02 + variance * (0.9 + 0.08 * shock * shock);
    const [above, below] = [random.next(), random.next()].map((share) => Math.exp(deviation * share));
    return [open, Math.max(open, close) * above, Math.min(open, close) / below, close, volumes[index]];
  });
  return tableOf(rows, "1h");
}
