import fc from "fast-check";
import { expect, test } from "vitest";
import { DAY, HOUR } from "../../src/core/time.js";
import { confirmRegimes, REGIMES } from "../../src/indicators/regime.js";
import { randomWalk, START, tableOf } from "../support/candles.js";
import { call, firstDifference } from "./call.js";

const total = (values) => values.reduce((sum, value) => sum + value, 0);
const mean = (values) => total(values) / values.length;
const deviation = (values) => Math.sqrt(mean(values.map((value) => (value - mean(values)) ** 2)));
const sliding = (values, period, read) =>
  values.map((_, index) => {
    const window = values.slice(Math.max(0, index - period + 1), index + 1);
    return window.length < period || window.some(Number.isNaN) ? Number.NaN : read(window);
  });

const DEFINITIONS = {
  "sma(x, N)": mean,
  "sum(x, N)": total,
  "stdev(x, N)": deviation,
  "highest(x, N)": (window) => Math.max(...window),
  "lowest(x, N)": (window) => Math.min(...window),
  "wma(x, N)": (window) => total(window.map((value, at) => value * (at + 1))) / total(window.map((_, at) => at + 1)),
  "slope(x, N)": (window) => {
    const steps = window.map((_, at) => at - (window.length - 1) / 2);
    return total(window.map((value, at) => value * steps[at])) / total(steps.map((step) => step * step));
  },
  "zscore(x, N)": (window) => (window.at(-1) - mean(window)) / deviation(window) || 0,
  "percentRank(x, N)": (window) =>
    100 * mean(window.slice(0, -1).map((value) => (1 + Math.sign(window.at(-1) - value)) / 2)),
  "percentile(x, N, 30)": (window) => {
    const sorted = window.toSorted((a, b) => a - b);
    const place = 0.3 * (window.length - 1);
    return sorted[Math.floor(place)] * (1 - (place % 1)) + sorted[Math.ceil(place)] * (place % 1);
  },
};

test.each(Object.entries(DEFINITIONS))("%s equals its definition, with ties and unknowns anywhere", (text, read) => {
  const value = fc.oneof(
    { arbitrary: fc.integer({ min: -6, max: 6 }), weight: 30 },
    { arbitrary: fc.constant(Number.NaN), weight: 1 },
  );
  fc.assert(
    fc.property(fc.array(value, { maxLength: 120, size: "max" }), fc.integer({ min: 2, max: 17 }), (x, period) => {
      expect(
        firstDifference(call(text.replace("N", period), undefined, { x }), sliding(x, period, read), 1e-12, 1),
      ).toBeUndefined();
    }),
    { seed: 1, numRuns: 60 },
  );
});

test("cci with a long period equals its definition", () => {
  const candles = randomWalk(700);
  const typical = [...candles.close].map((close, at) => (close + candles.high[at] + candles.low[at]) / 3);
  const expected = sliding(typical, 90, (window) => {
    const middle = mean(window);
    return (window.at(-1) - middle) / (0.015 * mean(window.map((value) => Math.abs(value - middle))));
  });
  expect(firstDifference(call("cci(90)", candles), expected, 1e-9, 1)).toBeUndefined();
});

test("a flat stretch after wild prices leaves no residue", () => {
  const x = [...randomWalk(5000, { volatility: 0.05 }).close, ...Array(60).fill(0.1)];
  const last = (text) => call(text, undefined, { x }).at(-1);
  expect(["sma(x, 20)", "sma(x, 50)", "wma(x, 30)", "stdev(x, 20)", "slope(x, 20)"].map(last)).toEqual([
    0.1, 0.1, 0.1, 0, 0,
  ]);
});

test("stdev is exact at a high price with a tiny variance", () => {
  const x = Array.from({ length: 1000 }, (_, index) => (index < 500 ? 10 * index : 1e5 + (index % 2) * 2 ** -20));
  expect(call("stdev(x, 20)", undefined, { x }).at(-1)).toBe(2 ** -21);
});

test("bands, channels and volume figures match arithmetic", () => {
  const candles = tableOf([
    [10, 11, 9, 10, 1],
    [10, 13, 11, 12, 1],
    [12, 18, 14, 16, 3],
  ]);
  // True ranges are 3 and 6; ema(close, 2) is 11, then 11 + 5 × 2/3.
  const expected = {
    "vwap(2)": (12 + 3 * 16) / 4,
    "relativeVolume(2)": 1.5,
    "donchianUpper(3)": 18,
    "donchianLower(3)": 9,
    "keltnerUpper(2, 2)": 11 + 10 / 3 + 9,
    "keltnerLower(2, 2)": 11 + 10 / 3 - 9,
    "bbWidth(close, 2, 2)": 8 / 14,
    "volatility(2)": 50 * (Math.log(16 / 12) - Math.log(1.2)),
  };
  for (const [text, value] of Object.entries(expected)) expect(call(text, candles)[2], text).toBeCloseTo(value, 12);
});

test("supertrend only tightens, and flips when a close passes it", () => {
  const candles = tableOf([10, 10, 9, 10, 14, 13, 8].map((close) => [close, close + 1, close - 1, close]));
  // True ranges: 2, 2, 2, 5, 2, 6.
  expect(call("supertrend(1, 1)", candles)).toEqual([Number.NaN, 12, 11, 11, 9, 11, 14]);
});

test("hour and weekday are those of the candle's open, in UTC", () => {
  const candles = randomWalk(3, { interval: "1h", start: START - HOUR });
  expect(call("hour()", candles)).toEqual([23, 0, 1]);
  expect(call("weekday()", candles)).toEqual([0, 1, 1]);
});

test.each([
  ["funding", DAY],
  ["openInterest", 2 * DAY],
])("%s is known from its publication until it is stale", (name, lifetime) => {
  const series = { timestamp: Float64Array.of(START + 2 * HOUR, START + 3 * HOUR + 1), value: Float64Array.of(5, 7) };
  const values = call(`${name}()`, randomWalk(60, { interval: "1h" }), { [name]: series });
  expect(values.slice(0, 4)).toEqual([Number.NaN, 5, 5, 7]);
  expect(values.findLastIndex(Number.isFinite)).toBe(2 + lifetime / HOUR);
});

/** The first letters of the regimes of a rising market with these readings. */
function regimesOf(adx, turbulence = adx.map(() => 1)) {
  const [close, fast, slow] = [3, 2, 1].map((level) => adx.map(() => level));
  return [...confirmRegimes({ adx, turbulence, close, fast, slow })].map((code) => REGIMES[code]?.[0] ?? "?").join("");
}

test("a regime needs three candles in a row", () => {
  expect(regimesOf([10, 10, 10, 30, 30, 10, 30, 30, 30])).toBe("??rrrrrrt");
});

test("a reading between the thresholds keeps a regime that it could not start", () => {
  expect(regimesOf([30, 30, 30, 24, 24, 24, 21, 21, 21, 24, 24, 24])).toBe("??ttttttuuuu");
  expect(regimesOf(Array(12).fill(30), [1.4, 1.4, 1.4, 2, 2, 2, 1.4, 1.4, 1.4, 1, 1, 1])).toBe("??ttthhhhhht");
});
