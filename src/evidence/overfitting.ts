import { EdgesmithError } from "../core/errors.js";
import { meanAndDeviation } from "../core/sample.js";

/**
 * The probability of backtest overfitting, by combinatorially symmetric cross-validation: over every way to halve the
 * blocks, how often the best trial by Sharpe ratio in one half is in the worse half of the trials in the other.
 * Each trial is one series of returns over the same periods.
 */
export function overfittingProbability(trials: readonly (readonly number[])[], blocks = 8): number {
  if (!Number.isInteger(blocks / 2) || blocks < 2 || blocks > 12)
    throw new EdgesmithError("input", `blocks is ${blocks}. Give an even number from 2 to 12.`);
  const periods = trials[0]?.length ?? 0;
  const even = trials.every((returns) => returns.length === periods && returns.every(Number.isFinite));
  if (trials.length < 2 || periods < 2 * blocks || !even)
    throw new EdgesmithError(
      "input",
      `Give two or more trials of equal length, each with at least ${2 * blocks} finite returns.`,
    );
  const sharpesIn = (chosen: number): number[] =>
    trials.map((returns) => {
      const { mean, deviation } = meanAndDeviation(
        returns.filter((_, period) => (chosen >> Math.floor((period * blocks) / periods)) & 1),
      );
      return deviation > 1e-12 ? mean / deviation : 0;
    });
  const halves = Array.from({ length: 2 ** blocks }, (_, chosen) => chosen)
    .filter((chosen) => chosen.toString(2).replaceAll("0", "").length === blocks / 2)
    .map(sharpesIn);
  const overfit = halves.filter((inside, index) => {
    // In numerical order, a set of blocks and its complement mirror each other.
    const outside = halves[halves.length - 1 - index];
    const winner = outside[inside.indexOf(Math.max(...inside))];
    const rank = outside.reduce((sum, sharpe) => sum + (1 + Math.sign(winner - sharpe)) / 2, 0.5);
    return rank / (trials.length + 1) <= 0.5;
  });
  return overfit.length / halves.length;
}
