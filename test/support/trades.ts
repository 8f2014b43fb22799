import { expect } from "vitest";

/** Times and reasons must be equal, and prices and results equal to rounding. */
export function expectTrades(actual, expected, label) {
  expect(actual, label).toHaveLength(expected.length);
  expected.forEach(({ priceOpen, priceClose, pnlPercentage, ...exact }, index) => {
    expect(actual[index], label).toMatchObject(exact);
    expect(actual[index].priceOpen / priceOpen, label).toBeCloseTo(1, 9);
    expect(actual[index].priceClose / priceClose, label).toBeCloseTo(1, 9);
    expect(actual[index].pnlPercentage, label).toBeCloseTo(pnlPercentage, 8);
  });
}
