// Speed of the indicators, the brief and `analyze`, and how often the brief finds a signal in noise. All synthetic.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { quietTask } from "../src/core/task.js";
import { openWorkspace } from "../src/core/workspace.js";
import { CATALOGUE } from "../src/indicators/catalogue.js";
import { spanOf } from "../src/market/candles.js";
import { writeCandles } from "../src/market/store.js";
import { analyze } from "../src/operations/analyze.js";
import { marketBrief } from "../src/research/brief.js";
import { tradesByRegime } from "../src/research/regimes.js";
import { syntheticMarket } from "../test/research/markets.js";
import { randomWalk } from "../test/support/candles.js";

const COSTS = { fee: 0.1, slippage: 0.05 };
const NOISE_MARKETS = 200;

/** The least CPU time of several runs, in milliseconds. */
async function cpu(work: () => unknown, runs = 5): Promise<string> {
  let least = Infinity;
  for (let run = 0; run < runs; run++) {
    const start = process.cpuUsage();
    await work();
    const { user, system } = process.cpuUsage(start);
    least = Math.min(least, (user + system) / 1000);
  }
  return `${least.toFixed(1)} ms`;
}

const candles = randomWalk(525_600, { volatility: 0.0005 });
console.log("A year of 1m candles, at periods 20 and 5000:");
for (const { name, parameters, compute } of CATALOGUE.values()) {
  const at = (period: number): Promise<string> => {
    const constants = parameters
      .filter(({ kind }) => kind !== "series")
      .map(({ kind }) => (kind === "period" ? period : 2));
    return cpu(() => compute({ candles }, [candles.close], constants), 3);
  };
  if (parameters.length > 0) console.log(`  ${name}: ${await at(20)}, ${await at(5000)}`);
}
console.log(`  breakdown by regime: ${await cpu(() => tradesByRegime(candles, [], spanOf(candles), "15m"))}`);

const dir = mkdtempSync(join(tmpdir(), "edgesmith-"));
try {
  const task = quietTask(openWorkspace(dir));
  await writeCandles(task, { exchange: "synthetic", symbol: "WALK" }, candles);
  console.log(`  analyze: ${await cpu(() => analyze({}, task), 1)}`);
  console.log(`  analyze --interval 1m: ${await cpu(() => analyze({ interval: "1m" }, task), 1)}`);
} finally {
  rmSync(dir, { recursive: true });
}

const noise = (seed: number): ReturnType<typeof syntheticMarket> => syntheticMarket(17_520, seed);
const hourly = noise(0);
console.log(
  `The brief of two years of 1h candles: ${await cpu(() => marketBrief({ bars: hourly }, spanOf(hourly), COSTS))}`,
);
const found = { feature: 0, persistence: 0 };
for (let seed = 1; seed <= NOISE_MARKETS; seed++) {
  const { timeframes } = marketBrief({ bars: noise(seed) }, spanOf(hourly), COSTS);
  if (timeframes.some(({ features }) => features.some(({ significant }) => significant))) found.feature++;
  if (timeframes.some(({ persistence }) => persistence?.character !== "random")) found.persistence++;
}
console.log(
  `Of ${NOISE_MARKETS} briefs of noise, ${found.feature} name a feature and ${found.persistence} claim momentum or reversion.`,
);
