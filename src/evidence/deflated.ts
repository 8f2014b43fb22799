import { meanAndDeviation } from "../core/sample.js";
import { normalTail } from "./significance.js";

const EULER_GAMMA = 0.5772156649015329;

function scoreWithTail(tail: number): number {
  let [low, high] = [-10, 10];
  while (high - low > 1e-9) {
    const middle = (low + high) / 2;
    if (normalTail(middle) > tail) low = middle;
    else high = middle;
  }
  return low;
}

/** The expected largest of that many independent standard normals. */
function expectedBest(trials: number): number {
  if (trials < 2) return 0;
  return (1 - EULER_GAMMA) * scoreWithTail(1 / trials) + EULER_GAMMA * scoreWithTail(1 / (trials * Math.E));
}

/**
 * Bailey and López de Prado's deflated Sharpe ratio, 0 to 1: the confidence that the true ratio beats the best that
 * `trials` strategies would show by luck. Their ratios are taken to vary as independent, unskilled ones do.
 */
export function deflatedSharpe(returns: readonly number[], trials: number): number | null {
  if (returns.length < 3) return null;
  const { mean } = meanAndDeviation(returns);
  const moment = (power: number): number =>
    returns.reduce((sum, value) => sum + (value - mean) ** power, 0) / returns.length;
  const variance = moment(2);
  if (!(variance > 1e-24)) return null;
  const sharpe = mean / Math.sqrt(variance);
  const spread = 1 - (moment(3) / variance ** 1.5) * sharpe + ((moment(4) / variance ** 2 - 1) / 4) * sharpe ** 2;
  if (!(spread > 0)) return null;
  return normalTail((expectedBest(trials) - sharpe * Math.sqrt(returns.length - 1)) / Math.sqrt(spread));
}
