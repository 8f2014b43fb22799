import fc from "fast-check";
import { expect, test } from "vitest";
import { safeFileName } from "../../src/core/files.js";
import { parseMarket } from "../../src/market/market.js";

test.each([
  ["BTCUSDT", "BTC/USDT"],
  [" btc-usdt ", "BTC/USDT"],
  ["ETHBTC", "ETH/BTC"],
  ["DOTUSD", "DOT/USD"],
  ["BTCFDUSD", "BTC/FDUSD"],
  ["1000PEPEUSDT:USDT", "1000PEPE/USDT:USDT"],
  ["WBTC", "WBTC"],
  ["^GSPC", "^GSPC"],
])("the symbol %s is %s", (given, symbol) => {
  expect(parseMarket("Binance", given)).toEqual({ exchange: "binance", symbol });
});

test("a path is neither an exchange nor a symbol", () => {
  expect(() => parseMarket("../up", "BTC/USDT")).toThrow("is not an exchange name");
  expect(() => parseMarket("binance", "../up")).toThrow("is not a symbol");
});

test("a plain file name is kept, and names that are changed stay apart", () => {
  expect(safeFileName("trend-1.5_a")).toBe("trend-1.5_a");
  const names = ["a-b", "a/b", "a b", "a\\b", "", ".", "..", "a".repeat(300), "a".repeat(301)];
  expect(new Set(names.map(safeFileName)).size).toBe(names.length);
  expect(safeFileName("NUL.txt")).toMatch(/^NUL-txt-\w{6}$/);
});

test("any text becomes one short, visible path segment", () => {
  const paths = fc.string({ unit: fc.constantFrom(..."./\\-a\n"), maxLength: 200 });
  fc.assert(
    fc.property(fc.oneof(paths, fc.string({ unit: "binary" })), (text) => {
      expect(safeFileName(text)).toMatch(/^\w[\w.-]{0,86}$/);
    }),
  );
});
