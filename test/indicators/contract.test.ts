import { describe, expect, test } from "vitest";
import { CATALOGUE } from "../../src/indicators/catalogue.js";
import { sliceCandles } from "../../src/market/candles.js";
import { randomWalk, scalePrices, tableOf } from "../support/candles.js";
import { firstDifference } from "./call.js";

const WALK = randomWalk(1500, { interval: "1h", seed: 4 });
const SERIES = { timestamp: WALK.timestamp, value: WALK.volume };
const TINY = 2 ** -30;

describe.each([...CATALOGUE])("%s", (name, indicator) => {
  const constants = indicator.parameters
    .filter(({ kind }) => kind !== "series")
    .map(({ kind }, index) => (kind === "period" ? [12, 20, 5][index] : 2));
  const takesSeries = indicator.parameters.some(({ kind }) => kind === "series");
  const compute = (candles, source = candles.close) => [
    ...indicator.compute({ candles, funding: SERIES, openInterest: SERIES }, takesSeries ? [source] : [], constants),
  ];
  const whole = compute(WALK);

  test("later candles change no value, even in a series shorter than the period", () => {
    for (const length of [0, 1, 2, 11, 12, 13, 25, 120, 777]) {
      expect(compute(sliceCandles(WALK, 0, length))).toEqual(whole.slice(0, length));
    }
  });

  test("the price scale changes nothing but the unit", () => {
    const scaled = compute(scalePrices(WALK, TINY));
    const unit = scaled.at(-1) === whole.at(-1) ? 1 : TINY;
    expect(scaled).toEqual(whole.map((value) => value * unit));
  });

  test("a flat market gives one known value", () => {
    const values = compute(tableOf(Array(400).fill([0.1, 0.1, 0.1, 0.1, 3]), "1h")).slice(200);
    expect(values.every(Number.isFinite)).toBe(true);
    const followsTheClock = indicator.needs || name === "hour" || name === "weekday";
    if (!followsTheClock) expect(new Set(values).size).toBe(1);
  });

  test("after its warm-up, a value is known and does not depend on where history starts", () => {
    const warmup = indicator.warmup(constants);
    const late = compute(sliceCandles(WALK, 333)).slice(warmup);
    const early = whole.slice(333 + warmup);
    const level = name === "obv" ? early[0] - late[0] : 0;
    expect(late.every(Number.isFinite)).toBe(true);
    expect(
      firstDifference(
        late.map((value) => value + level),
        early,
        1e-6,
        1e-2,
      ),
    ).toBeUndefined();
  });

  if (takesSeries) {
    test("an unknown in the source is unknown for a while, and the source is left alone", () => {
      const source = WALK.close.slice().fill(Number.NaN, 0, 7).fill(Number.NaN, 500, 501);
      const before = source.slice();
      const values = compute(WALK, source);
      expect(values[500]).toBeNaN();
      expect(firstDifference(values.slice(1000), whole.slice(1000), 1e-9, 1e-2)).toBeUndefined();
      expect(source).toEqual(before);
    });
  }
});
