import type { Interval } from "../core/interval.js";
import type { Random } from "../core/random.js";
import { compileStrategy } from "../rules/compile.js";
import { type RuleStrategy, withParams } from "../rules/strategy.js";
import { planSearch } from "./plan.js";
import type { Training } from "./training.js";

const REFINED = 6;
const STEPS_PER_REFINEMENT = 30;

/** Moves each tunable param by up to `reach` of its range, staying on its grid. */
export function vary(strategy: RuleStrategy, random: Random, reach: number): RuleStrategy {
  const values = (strategy.params ?? []).map(({ name, value, min = value, max = value, step = 1 }) => {
    const radius = Math.max(step, reach * (max - min));
    const [low, high] = [Math.max(min, value - radius), Math.min(max, value + radius)];
    const drawn = low + random.next() * (high - low);
    return [name, Math.min(max, min + Math.round((drawn - min) / step) * step)];
  });
  return withParams(strategy, Object.fromEntries(values));
}

/** Design with no model: random draws where the brief points, then a climb from the best few. */
export async function searchFamilies(
  training: Training,
  options: { intervals: readonly Interval[]; longOnly: boolean; random: Random },
  onProgress: (done: number, total: number) => void,
): Promise<void> {
  const { intervals, random } = options;
  const plan = planSearch(await training.brief(intervals), intervals, options.longOnly);
  const total = plan.reduce((sum, { draws }) => sum + draws, REFINED * STEPS_PER_REFINEMENT);
  let done = 0;
  const attempt = (strategy: RuleStrategy): ReturnType<Training["try"]> => {
    onProgress(done++, total);
    return training.try(compileStrategy(strategy));
  };
  for (const { member, draws } of plan) {
    for (let draw = 0; draw < draws; draw++) await attempt(draw === 0 ? member : vary(member, random, 1));
  }
  for (let best of training.trials.slice(0, REFINED)) {
    for (let step = 0; step < STEPS_PER_REFINEMENT; step++) {
      const trial = await attempt(vary(best.compiled.strategy, random, 0.15));
      if (trial.score > best.score) best = trial;
    }
  }
}
