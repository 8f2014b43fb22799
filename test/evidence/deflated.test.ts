import { expect, test } from "vitest";
import { deflatedSharpe } from "../../src/evidence/sharpe.js";

test("the best of 100 tries is the paper's: 0.113172 at a variance of 0.002, or 2.5306 deviations", () => {
  expect(deflatedSharpe([0.01, -0.01, 0.01, -0.01], 100)).toBeCloseTo(0.005693, 5);
});

test("one try allows for skew and fat tails only", () => {
  // Sharpe 1/√5 by the sample deviation, skew 3/2, kurtosis 13/4: z = 0.894427 / √0.441680 = 1.34583.
  expect(deflatedSharpe([0, 0, 0, 0, 0.05], 1)).toBeCloseTo(0.910822, 5);
});

test("returns that never vary have none", () => {
  expect(deflatedSharpe([0, 0, 0, 0], 5)).toBeNull();
  expect(deflatedSharpe([0.1, 0.1, 0.1], 5)).toBeNull();
});
