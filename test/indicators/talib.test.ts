import { expect, test } from "vitest";
import { indexAtOrAfter, sliceCandles } from "../../src/market/candles.js";
import { describeWith, sharedCandles, sharedCase } from "../support/needs.js";
import { call, firstDifference } from "./call.js";

describeWith("shared", "TA-Lib's values", () => {
  test("all 23 expressions agree to 1e-9, with the same warm-up", () => {
    const { candles: file, from, count, values } = sharedCase("indicators.json");
    const all = sharedCandles(file);
    const start = indexAtOrAfter(all.timestamp, from);
    const candles = sliceCandles(all, start, start + count);
    expect(Object.keys(values)).toHaveLength(23);
    for (const [text, column] of Object.entries(values)) {
      const expected = column.map((value) => value ?? Number.NaN);
      expect.soft(firstDifference(call(text, candles), expected), text).toBeUndefined();
    }
  });
});
