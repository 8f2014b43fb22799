import type { Interval } from "../core/interval.js";
import { meanAndDeviation } from "../core/sample.js";
import { checkpoint, type Task } from "../core/task.js";
import type { Range } from "../core/time.js";
import type { Execution } from "../engine/execution.js";
import type { BacktestResult } from "../engine/simulation.js";
import type { Stats } from "../engine/statistics.js";
import type { Candles } from "../market/candles.js";
import { loadMarket } from "../market/load.js";
import type { Market } from "../market/market.js";
import { type Brief, describeFunding, marketBrief } from "../research/brief.js";
import type { CompiledStrategy } from "../rules/compile.js";
import { RuleTester } from "../rules/tester.js";

export interface Trial {
  compiled: CompiledStrategy;
  stats: Stats;
  score: number;
}

export interface TrainingSetup {
  market: Market;
  range: Range;
  execution: Execution;
  /** The interval of the bars that orders fill on. */
  bars: Interval;
}

const PARTS = 4;
export const ENOUGH_TRADES = 30;

/**
 * The annual Sharpe ratio less half its spread over the range's quarters, so that one lucky stretch does not win.
 * Too few trades cost up to 4 more points, and none at all ranks last.
 */
function scoreOf({ stats, daily }: BacktestResult): number {
  if (stats.totalSignals === 0 || stats.ruined) return -Infinity;
  const size = daily.returns.length / PARTS;
  const parts = Array.from({ length: PARTS }, (_, part) => {
    const { mean, deviation } = meanAndDeviation(daily.returns.slice(part * size, (part + 1) * size));
    return deviation > 0 ? (mean / deviation) * Math.sqrt(stats.periodsPerYear) : 0;
  });
  const shortfall = Math.max(0, 1 - stats.totalSignals / ENOUGH_TRADES);
  return (stats.annualizedSharpeRatio ?? 0) - meanAndDeviation(parts).deviation / 2 - 4 * shortfall;
}

/** One training range and every distinct strategy tried on it. It never holds a bar from after the range. */
export class Training {
  readonly setup: TrainingSetup;
  private readonly task: Task;
  private readonly byLogic = new Map<string, Trial>();
  private loaded: { tester: RuleTester; warmup: number } | undefined;

  constructor(task: Task, setup: TrainingSetup) {
    this.task = task;
    this.setup = setup;
  }

  /** Best first; equal scores keep the order in which they were tried. */
  get trials(): Trial[] {
    return [...this.byLogic.values()].sort((a, b) => (a.score === b.score ? 0 : b.score - a.score));
  }

  /** The bars inside the range. */
  async bars(): Promise<Candles> {
    return (await this.testerFor(0)).timeline.bars;
  }

  /** Its features come from candles alone, because a generated file has nothing else to read. */
  async brief(intervals: readonly Interval[]): Promise<Brief> {
    const { data, range } = (await this.testerFor(0)).timeline;
    const brief = marketBrief({ bars: data.bars }, range, { ...this.setup.execution, intervals });
    return { ...brief, funding: describeFunding(data, range) };
  }

  async try(compiled: CompiledStrategy): Promise<Trial> {
    await checkpoint(this.task);
    const known = this.byLogic.get(compiled.logic);
    if (known) return known;
    const result = (await this.testerFor(compiled.warmup)).run(compiled);
    const trial = { compiled, stats: result.stats, score: scoreOf(result) };
    this.byLogic.set(compiled.logic, trial);
    return trial;
  }

  private async testerFor(warmup: number): Promise<RuleTester> {
    if (!this.loaded || this.loaded.warmup < warmup) {
      const { market, range, execution, bars } = this.setup;
      const { data } = await loadMarket(this.task.workspace, { market, range, intervals: [bars], warmup });
      this.loaded = { tester: new RuleTester(data, range, execution), warmup };
    }
    return this.loaded.tester;
  }
}
