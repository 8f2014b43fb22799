import { HOUR } from "../../src/core/time.js";
import { candleRows, candlesFromRows } from "../../src/market/candles.js";
import { readCandles } from "../../src/market/store.js";
import { download } from "../../src/operations/download.js";
import { randomWalk, START } from "../support/candles.js";
import { startExchange } from "../support/exchange.js";
import { scratchTask } from "../support/run.js";

export const hour = (count) => START + count * HOUR;
export const hours = (from, to) => ({ from: hour(from), to: hour(to) });

/** 3,000 synthetic hours. */
export const WALK = randomWalk(3000, { interval: "1h", volatility: 0.01 });

export const without = (...holes) =>
  candlesFromRows(
    "1h",
    candleRows(WALK).filter((_, index) => !holes.some(([from, to]) => index >= from && index < to)),
  );

/** An empty workspace and a loopback exchange, with a `run` that downloads from it. */
export async function setting(served = {}, market = {}) {
  const exchange = await startExchange({ spot: WALK, perpetual: WALK, now: hour(3010), ...served });
  const task = scratchTask();
  const named = { exchange: "binance", symbol: "BTC/USDT", ...market };
  return {
    exchange,
    task,
    market: named,
    run: (input = hours(0, 3000)) => download({ ...named, interval: "1h", ...input }, task, exchange.url),
    stored: async () => candleRows(await readCandles(task.workspace, named, "1h", { from: 1e12, to: 2e12 })),
  };
}
