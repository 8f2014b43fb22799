import { Random } from "../core/random.js";
import { HOUR, type Range } from "../core/time.js";
import { allocateCandles, type Candles } from "./candles.js";

const STEPS_PER_BAR = 6;
const HOURLY_VOLATILITY = 0.005;
const DRIFT_MEMORY_HOURS = 240;

/**
 * Synthetic hourly candles with fat tails and clustered volatility. `trend` plants an edge: a hidden drift that
 * wanders over about ten days, whose size is this share of the hourly volatility. At 0 the market is pure noise.
 * `growth` is a steady rise each hour, as a share of the volatility too, which only buy-and-hold can earn.
 */
export function syntheticCandles(range: Range, seed: number, trend: number, growth = 0): Candles {
  const random = new Random(seed, "synthetic");
  const candles = allocateCandles("1h", Math.floor((range.to - range.from) / HOUR));
  const memory = 1 - 1 / DRIFT_MEMORY_HOURS;
  let [price, logVolatility, drift] = [100, 0, 0];
  for (let bar = 0; bar < candles.timestamp.length; bar++) {
    logVolatility = 0.99 * logVolatility + 0.04 * random.normal();
    drift = memory * drift + Math.sqrt(1 - memory ** 2) * trend * random.normal();
    const volatility = HOURLY_VOLATILITY * Math.exp(logVolatility);
    candles.timestamp[bar] = range.from + bar * HOUR;
    candles.open[bar] = candles.high[bar] = candles.low[bar] = price;
    for (let step = 0; step < STEPS_PER_BAR; step++) {
      const shock = random.normal() * (random.next() < 0.01 ? 4 : 1);
      price *= 1 + volatility * ((drift + growth) / STEPS_PER_BAR + shock / Math.sqrt(STEPS_PER_BAR));
      candles.high[bar] = Math.max(candles.high[bar], price);
      candles.low[bar] = Math.min(candles.low[bar], price);
    }
    candles.close[bar] = price;
    candles.volume[bar] = 1000 * Math.exp(logVolatility + 0.3 * random.normal());
  }
  return candles;
}
