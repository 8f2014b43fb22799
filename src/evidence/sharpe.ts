import { meanAndDeviation } from "../core/sample.js";
import { normalTail } from "./significance.js";

const EULER_GAMMA = 0.5772156649015329;

/** The Sharpe ratio is per period, and kurtosis is raw: 3 for a normal distribution. */
export interface SharpeSample {
  sharpe: number;
  skew: number;
  kurtosis: number;
  observations: number;
}

/** The value that a standard normal exceeds with the chance `tail`. */
export function scoreWithTail(tail: number): number {
  let [low, high] = [-10, 10];
  while (high - low > 1e-10) {
    const middle = (low + high) / 2;
    if (normalTail(middle) > tail) low = middle;
    else high = middle;
  }
  return low;
}

/** Null for fewer than three returns, or returns that never vary. */
export function sharpeSample(returns: readonly number[]): SharpeSample | null {
  const { mean, deviation } = meanAndDeviation(returns);
  if (returns.length < 3 || !(deviation > 1e-12)) return null;
  const moment = (power: number): number =>
    returns.reduce((sum, value) => sum + (value - mean) ** power, 0) / returns.length;
  const variance = moment(2);
  return {
    sharpe: mean / deviation,
    skew: moment(3) / variance ** 1.5,
    kurtosis: moment(4) / variance ** 2,
    observations: returns.length,
  };
}

function spreadOf({ sharpe, skew, kurtosis }: Omit<SharpeSample, "observations">): number {
  return Math.max(Number.EPSILON, 1 - skew * sharpe + ((kurtosis - 1) / 4) * sharpe ** 2);
}

/** The confidence, 0 to 1, that the true ratio exceeds `benchmark` (Bailey and López de Prado). */
export function probabilisticSharpe(sample: SharpeSample, benchmark = 0): number {
  return normalTail((benchmark - sample.sharpe) * Math.sqrt((sample.observations - 1) / spreadOf(sample)));
}

/** The best ratio to expect by luck from `trials` strategies whose ratios have that variance. */
export function expectedMaxSharpe(trials: number, variance: number): number {
  if (trials < 2) return 0;
  const best = (1 - EULER_GAMMA) * scoreWithTail(1 / trials) + EULER_GAMMA * scoreWithTail(1 / (trials * Math.E));
  return best * Math.sqrt(variance);
}

/** The confidence that the true ratio beats the luckiest of `trials`, which by default vary as unskilled ones do. */
export function deflatedSharpeOf(
  sample: SharpeSample,
  trials: number,
  variance = 1 / (sample.observations - 1),
): number {
  return probabilisticSharpe(sample, expectedMaxSharpe(trials, variance));
}

/** The periods needed to show that the ratio exceeds `benchmark`, or null when it does not exceed it. */
export function minTrackRecord(
  sample: Omit<SharpeSample, "observations">,
  benchmark = 0,
  confidence = 0.95,
): number | null {
  if (!(sample.sharpe > benchmark)) return null;
  return 1 + spreadOf(sample) * (scoreWithTail(1 - confidence) / (sample.sharpe - benchmark)) ** 2;
}

/** The deflated Sharpe ratio of a series of returns, or null when they have no ratio. */
export function deflatedSharpe(returns: readonly number[], trials: number): number | null {
  const sample = sharpeSample(returns);
  return sample && deflatedSharpeOf(sample, trials);
}
