import { expect, test } from "vitest";
import { overfittingProbability } from "../../src/evidence/overfitting.js";
import { bootstrap, monteCarlo } from "../../src/evidence/resample.js";
import {
  deflatedSharpeOf,
  expectedMaxSharpe,
  minTrackRecord,
  probabilisticSharpe,
  sharpeSample,
} from "../../src/evidence/sharpe.js";
import { describeWith, sharedCase } from "../support/needs.js";

describeWith("shared", "the reference figures", () => {
  const cases = sharedCase("statistics.json");

  test("the deflated Sharpe ratio matches the published example", () => {
    for (const { trials, skew, kurtosis, dsr } of cases.deflatedSharpe.cases) {
      const sample = { sharpe: 2.5 / Math.sqrt(250), skew, kurtosis, observations: 1250 };
      expect(deflatedSharpeOf(sample, trials, 0.5 / 250)).toBeCloseTo(dsr, 5);
    }
    expect(expectedMaxSharpe(100, 0.5 / 250)).toBeCloseTo(cases.deflatedSharpe.cases[0].expectedMaxSharpe, 5);
  });

  test("the minimum track record matches the published example", () => {
    for (const { periodsPerYear, skew, kurtosis, years } of cases.minTrackRecord.cases) {
      const unit = 1 / Math.sqrt(periodsPerYear);
      expect(minTrackRecord({ sharpe: 2 * unit, skew, kurtosis }, unit) / periodsPerYear).toBeCloseTo(years, 4);
    }
  });

  test("moments, the probabilistic ratio and the BCa interval match SciPy", () => {
    const { series } = cases;
    const sample = sharpeSample(series.returns);
    for (const name of ["sharpe", "skew", "kurtosis"]) expect(sample[name]).toBeCloseTo(series[name], 9);
    expect(probabilisticSharpe(sample)).toBeCloseTo(series.psrAgainstZero, 6);
    const { low, high } = bootstrap(series.returns);
    expect(Math.abs(low - series.sharpeBca95[0])).toBeLessThan(0.01);
    expect(Math.abs(high - series.sharpeBca95[1])).toBeLessThan(0.01);
  });

  test("the probability of overfitting matches NumPy", () => {
    for (const { returns, blocks, pbo } of cases.pbo.cases) {
      const trials = returns[0].map((_, trial) => returns.map((row) => row[trial]));
      expect(overfittingProbability(trials, blocks)).toBeCloseTo(pbo, 12);
    }
  });
});

test("blocks widen the interval of returns that come in runs", () => {
  const returns = Array.from({ length: 400 }, (_, day) => (day % 80 < 40 ? 1 : -1));
  const high = (method) => bootstrap(returns, { method, statistic: "mean" }).high;
  expect(high("percentile")).toBeCloseTo(1.96 / 20, 1);
  expect(high("block")).toBeGreaterThan(2 * high("percentile"));
});

test("two draws from +100% and -50% are ruined whenever the loss comes first", () => {
  const { riskOfRuin, maxDrawdown, totalReturn, paths } = monteCarlo([100, -50]);
  expect(Math.abs(riskOfRuin - 50)).toBeLessThan(2);
  expect(maxDrawdown).toMatchObject({ p5: 0, p50: 50, p95: 75 });
  expect(totalReturn).toMatchObject({ p5: -75, p50: 0, p95: 300 });
  expect(paths[0]).toMatchObject({ trades: 1, p5: -50, p95: 100 });
});

test("input that gives no figure is null or refused", () => {
  expect(sharpeSample([0.1, 0.1, 0.1])).toBeNull();
  expect(minTrackRecord({ sharpe: -0.1, skew: 0, kurtosis: 3 })).toBeNull();
  expect(() => bootstrap([1, Number.NaN, 2])).toThrow("returns");
  expect(() => monteCarlo([])).toThrow("trades");
  expect(() => overfittingProbability([[1, 2], [1]])).toThrow("equal length");
});
