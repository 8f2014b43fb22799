// Faults that users of other backtesters have reported, each with the behaviour that is right.
import { expect, test } from "vitest";
import * as api from "../../src/index.js";
import { randomWalk, START, scalePrices, tableOf } from "../support/candles.js";
import { asTrade, finish, flat, LONG, once, register } from "./setup.js";

const BRACKET = { ...LONG, priceTakeProfit: 110, priceStopLoss: 95 };
const run = async (rows, signal = BRACKET) =>
  (await finish(register(tableOf([...flat(100), ...rows]), { getSignal: once(signal) }))).stats;
const exitOf = async (rows, signal) =>
  (await run(rows, signal)).signalList.map(({ closeReason, pnl }) => [closeReason, pnl.priceClose]);

test.each([
  [
    "an open below the stop is a loss at that open, though the target is touched later",
    [...flat(100), [85, 112, 84, 111]],
    BRACKET,
    ["stop_loss", 85],
  ],
  [
    "a short's gapped stop fills at the open",
    flat(100, 115),
    { ...LONG, position: "short", priceTakeProfit: 90, priceStopLoss: 105 },
    ["stop_loss", 115],
  ],
  [
    "the stop is live on the entry bar, and a wick triggers it",
    [[100, 101, 94, 100], ...flat(100)],
    BRACKET,
    ["stop_loss", 95],
  ],
  [
    "a resting order takes no target on the bar where it fills",
    [[100, 112, 97, 99], ...flat(99)],
    { ...BRACKET, priceOpen: 98 },
    ["end_of_data", 99],
  ],
])("%s", async (_, rows, signal, expected) => {
  expect(await exitOf(rows, signal)).toEqual([expected]);
});

test("a bar that holds both levels takes the stop and is counted as ambiguous", async () => {
  expect(await run([[100, 112, 94, 111]])).toMatchObject({
    ambiguousBars: 1,
    totalPnl: -5,
    maxDrawdown: expect.closeTo(5, 9),
  });
});

test("a signal does not earn the bar it was computed from", async () => {
  expect((await run(flat(104, 104))).signalList.map(asTrade)).toMatchObject([
    { openTime: START + 60_000, priceOpen: 104, pnlPercentage: 0 },
  ]);
});

test("both fees are netted, the last position's exit fee too, so a small gain is no win", async () => {
  api.setConfig({ CC_PERCENT_FEE: 0.1 });
  const stats = await run(flat(100, 100.15));
  expect(stats).toMatchObject({ winRate: 0, signalList: [{ closeReason: "end_of_data" }] });
  expect(stats.totalReturn).toBeCloseTo(0.15 - 0.1 - 0.10015, 9);
});

test("an unfinished hour is never shown", async () => {
  const latest = new Set();
  const getSignal = async (symbol, when) =>
    void latest.add(`${Math.floor((when - START) / 3_600_000)}:${(await api.getCandles(symbol, "1h", 5)).length}`);
  await finish(register(randomWalk(180), { interval: "15m", getSignal }));
  expect([...latest]).toEqual(["0:0", "1:1", "2:2"]);
});

test("warm-up is in no figure, buy-and-hold included", async () => {
  const getSignal = async (symbol) => void (await api.getCandles(symbol, "1d", 3));
  const { stats } = await finish(
    register(tableOf(flat(1, 2, 100, 110), "1d"), { getSignal }, { from: START + 2 * 86_400_000 }),
  );
  expect(stats).toMatchObject({ days: 2, buyAndHoldReturn: expect.closeTo(10, 9) });
  expect(stats.warnings).toEqual(["No trades: getSignal never returned a signal."]);
});

test.each([2e-9, 6e4])("prices times %d trade in fractions and are not rounded", async (scale) => {
  const signal = { ...BRACKET, priceTakeProfit: 110 * scale, priceStopLoss: 95 * scale };
  const { stats } = await finish(
    register(scalePrices(tableOf(flat(100, 100, 111)), scale), { getSignal: once(signal) }),
  );
  expect(stats.totalReturn).toBeCloseTo(10, 9);
});
