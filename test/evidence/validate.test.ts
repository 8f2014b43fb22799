import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { writeCandles } from "../../src/market/store.js";
import { syntheticCandles } from "../../src/market/synthetic.js";
import { cli, cliJson, scratch, scratchTask } from "../support/run.js";

const dir = scratch();
const YEAR = { from: Date.UTC(2023, 0), to: Date.UTC(2024, 0) };
beforeAll(() =>
  writeCandles(scratchTask(dir), { exchange: "synthetic", symbol: "NOISE/USD" }, syntheticCandles(YEAR, 1, 0)),
);

test("validate agrees with backtest, and counts the strategy once", async () => {
  const result = await cliJson(dir, ["validate", "trend"]);
  const { stats } = await cliJson(dir, ["backtest", "trend"]);
  expect(result.stats).toEqual(stats);
  expect(result.triedOnTest).toBe(1);
  expect(result.verdict).not.toBe("edge");
  expect(result.sharpe.intervals.bca.estimate).toBeCloseTo(stats.annualizedSharpeRatio, 9);
  expect(result.overfitting.settings).toBeGreaterThan(10);
  const doubled = await cliJson(dir, [
    "backtest",
    "trend",
    "--fee",
    `${2 * result.execution.fee}`,
    "--slippage",
    `${2 * result.execution.slippage}`,
  ]);
  expect(result.returnAtDoubleCosts).toBe(doubled.stats.totalReturn);
});

test("a strategy that never trades is inconclusive, and exits 0", async () => {
  writeFileSync(
    join(dir, "never.json"),
    JSON.stringify({ name: "never", interval: "1h", longEntry: "close < 0", maxMinutes: 60 }),
  );
  const { code, stdout } = await cli(dir, ["validate", "never.json"]);
  expect(code).toBe(0);
  expect(stdout).toContain("Verdict: inconclusive");
  expect(stdout).toContain("30 more trades");
});
