// The CPU time of the resampling statistics, on 500 synthetic trades: the first call and the median of nine.
import { Random } from "../src/core/random.js";
import { bootstrap, monteCarlo } from "../src/evidence/resample.js";

const random = new Random(1);
const trades = Array.from({ length: 500 }, () => 0.1 + 2 * random.normal());

function measure(label: string, work: () => unknown): void {
  const times = Array.from({ length: 9 }, () => {
    const start = process.cpuUsage();
    work();
    const { user, system } = process.cpuUsage(start);
    return Math.round((user + system) / 1000);
  });
  console.log(`${label}: first ${times[0]} ms, median ${times.sort((a, b) => a - b)[4]} ms`);
}

measure("Monte Carlo, 10,000 runs", () => monteCarlo(trades));
for (const method of ["bca", "percentile", "block"] as const)
  measure(`Bootstrap (${method}), 5,000 resamples`, () => bootstrap(trades, { method }));
