import { logReturns } from "../indicators/columns.js";

const VARIANCE_HORIZONS = [4, 16];
/** A brief makes about twelve of these tests, and noise should pass in none of them 19 times in 20. */
const SIGNIFICANT_Z = 3;

/** Whether moves tend to continue or to be undone. Each `z` allows for changing volatility (Lo and MacKinlay, 1988). */
export interface Persistence {
  /** Of each return with the one before. */
  autocorrelation: { value: number; z: number };
  /** The variance of longer returns over what a random walk would give: above 1 is momentum. */
  varianceRatios: { candles: number; value: number; z: number }[];
  character: "momentum" | "reversion" | "random";
}

/** Null for a market that never moves. */
export function measurePersistence(close: Float64Array): Persistence | null {
  const returns = logReturns(close).subarray(1);
  const mean = returns.reduce((total, value) => total + value, 0) / returns.length;
  for (let index = 0; index < returns.length; index++) returns[index] -= mean;
  const energy = returns.reduce((total, value) => total + value * value, 0);
  if (!(energy > 0)) return null;
  const lags = Array.from({ length: Math.max(...VARIANCE_HORIZONS) - 1 }, (_, before) => {
    let total = 0;
    let squares = 0;
    for (let index = before + 1; index < returns.length; index++) {
      const product = returns[index] * returns[index - before - 1];
      total += product;
      squares += product * product;
    }
    return { correlation: total / energy, variance: squares / energy ** 2 };
  });
  const score = (value: number, variance: number): number => (variance > 0 ? value / Math.sqrt(variance) : 0);
  const autocorrelation = { value: lags[0].correlation, z: score(lags[0].correlation, lags[0].variance) };
  const varianceRatios = VARIANCE_HORIZONS.map((candles) => {
    let excess = 0;
    let variance = 0;
    for (let lag = 1; lag < candles; lag++) {
      const weight = 2 * (1 - lag / candles);
      excess += weight * lags[lag - 1].correlation;
      variance += weight ** 2 * lags[lag - 1].variance;
    }
    return { candles, value: 1 + excess, z: score(excess, variance) };
  });
  const [{ z }] = [autocorrelation, ...varianceRatios].sort((a, b) => Math.abs(b.z) - Math.abs(a.z));
  const character = Math.abs(z) < SIGNIFICANT_Z ? "random" : z > 0 ? "momentum" : "reversion";
  return { autocorrelation, varianceRatios, character };
}
