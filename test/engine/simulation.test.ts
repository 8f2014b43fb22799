import fc from "fast-check";
import { expect, test } from "vitest";
import { Simulation } from "../../src/engine/simulation.js";
import { Timeline } from "../../src/engine/timeline.js";
import { spanOf } from "../../src/market/candles.js";
import { randomWalk, START, tableOf } from "../support/candles.js";

const FREE = { fee: 0, slippage: 0 };
const flat = (price, volume = 1) => [price, price, price, price, volume];
const timelineOf = (bars, more = {}) =>
  new Timeline({ market: { exchange: "x", symbol: "X/USD" }, bars, ...more }, spanOf(bars));

/** Enters at the first bar; `commands[i]` acts at the open of bar i. */
function run(rows, order, { execution = FREE, interval = "1d", commands = {}, data = {} } = {}) {
  const simulation = new Simulation(timelineOf(tableOf(rows, interval), data), execution);
  simulation.book.signal = { position: "long", time: START, ...order };
  while (!simulation.done) {
    if (commands[simulation.index]) simulation.book.commands.push(commands[simulation.index]);
    simulation.advance(simulation.index + 1);
  }
  return simulation.finish();
}

test("a gap through the stop fills at the open", () => {
  expect(run([flat(100), [85, 112, 84, 111]], { priceStopLoss: 95, priceTakeProfit: 110 }).trades).toMatchObject([
    { priceClose: 85, closeReason: "stop_loss", pnlPercentage: -15 },
  ]);
});

test("a trailing stop moves after the bar, not inside it", () => {
  const { trades } = run(
    [
      [100, 120, 99, 118],
      [118, 119, 110, 111],
    ],
    { priceStopLoss: 95, trailingDistance: 5 },
  );
  expect(trades).toMatchObject([{ closeTime: START + 86_400_000, priceClose: 115 }]);
});

test("statistics come from marked equity, with starting capital as the first peak", () => {
  // Daily returns of -10%, +20% and +10%: mean 0.066667, sample deviation 0.152753.
  const { stats } = run([[100, 100, 90, 90], flat(108), flat(118.8)], {});
  expect(stats).toMatchObject({ periodsPerYear: 365, exposure: 100, winRate: 100, profitFactor: null, stdDev: null });
  expect(stats.maxDrawdown).toBeCloseTo(10, 9);
  expect(stats.sharpeRatio).toBeCloseTo(0.436436, 5);
  expect(stats.sortinoRatio).toBeCloseTo(0.066667 / Math.sqrt(0.01 / 3), 4);
  expect(stats.buyAndHoldReturn).toBeCloseTo(18.8, 9);
});

test("a market with no weekend candles is annualised over 252 days", () => {
  const bars = tableOf(Array(10).fill(flat(1)), "1d");
  const weekdays = { ...bars, timestamp: bars.timestamp.map((time, day) => time + (day >= 5 ? 2 * 86_400_000 : 0)) };
  expect([timelineOf(bars).periodsPerYear, timelineOf(weekdays).periodsPerYear]).toEqual([365, 252]);
});

test("equity that reaches zero ends the run, and the result says so", () => {
  const result = run([flat(100), [100, 250, 100, 250], flat(50)], { position: "short" });
  expect(result.stats).toMatchObject({ totalReturn: -100, maxDrawdown: 100, ruined: true, days: 2 });
  expect(result.stats).toMatchObject({ buyAndHoldReturn: -50, buyAndHoldDrawdown: 80 });
  expect(result.warnings.join()).toContain("Equity reached zero on 2024-01-02");
});

test("after a partial exit, the stop closes only what remains", () => {
  const { stats } = run(
    [flat(100), flat(110), flat(90)],
    { priceStopLoss: 95 },
    { commands: { 1: { type: "reduce", fraction: 0.75 } } },
  );
  expect(stats.totalReturn).toBeCloseTo(0.75 * 10 - 0.25 * 10, 9);
});

test("averaging in weights the entry by quantity", () => {
  const { trades } = run(
    [flat(100), flat(50), flat(80)],
    { fraction: 0.5 },
    { commands: { 1: { type: "add", notional: 5000 } } },
  );
  expect(trades[0]).toMatchObject({
    quantity: 150,
    priceOpen: expect.closeTo(10_000 / 150, 9),
    pnl: expect.closeTo(2000, 6),
  });
});

test("a daily bar pays every funding event inside it, but not the one at the moment of entry", () => {
  const funding = {
    timestamp: Float64Array.of(0, 8, 16, 24).map((hour) => START + hour * 3_600_000 + 3),
    value: new Float64Array(4).fill(0.001),
  };
  const { stats } = run(
    [flat(100), flat(100)],
    {},
    { data: { market: { exchange: "x", symbol: "X/USD:USD" }, funding } },
  );
  expect(stats.fundingPaid).toBeCloseTo(30, 9);
});

test("ten times leverage is liquidated at 90 / 0.995, and loses its margin", () => {
  const { trades, stats } = run([flat(100), [100, 100, 90, 99]], {}, { execution: { ...FREE, leverage: 10 } });
  expect(trades).toMatchObject([{ closeReason: "liquidation", priceClose: expect.closeTo(90 / 0.995, 9) }]);
  expect(stats.finalEquity).toBe(0);
});

test("a take-profit pays the maker fee, and impact grows with the root of the bar's share", () => {
  const execution = { ...FREE, makerFee: 0.02, impact: 1 };
  const [trade] = run([flat(100, 400), flat(120)], { priceTakeProfit: 110 }, { execution }).trades;
  expect(trade.priceOpen).toBeCloseTo(100.5, 9);
  expect(trade.fees).toBeCloseTo((10_000 / 100.5) * 110 * 0.0002, 9);
});

test("skipping quiet bars and blocks gives exactly what stepping every bar gives", () => {
  fc.assert(
    fc.property(
      fc.nat(),
      fc.constantFrom(1, -1),
      fc.integer({ min: 1, max: 30 }),
      fc.boolean(),
      (seed, sign, distance, trails) => {
        const timeline = timelineOf(randomWalk(3000, { seed, interval: "5m" }));
        const [stepped, skipped] = [true, false].map((stepping) => {
          const simulation = new Simulation(timeline, { fee: 0.1, slippage: 0.05 });
          for (let start = 0; start < 3000; start += 500) {
            const price = timeline.bars.open[start];
            simulation.book.signal = {
              position: sign > 0 ? "long" : "short",
              time: timeline.bars.timestamp[start],
              priceStopLoss: price - sign * distance,
              priceTakeProfit: price + sign * distance,
              trailingDistance: trails ? distance / 2 : undefined,
              minutes: 2100,
            };
            if (stepping) while (simulation.index < start + 500) simulation.step();
            else simulation.advance(start + 500);
          }
          return simulation.finish();
        });
        expect(skipped).toEqual(stepped);
      },
    ),
  );
});
