import { beforeEach } from "vitest";
import { addExchange, addFrame, addStrategy, Backtest, getConfig, setConfig } from "../../src/index.js";
import { candleRows, spanOf } from "../../src/market/candles.js";
import { START } from "../support/candles.js";

const DEFAULTS = getConfig();
beforeEach(() =>
  setConfig({ ...DEFAULTS, CC_PERCENT_FEE: 0, CC_PERCENT_SLIPPAGE: 0, CC_GET_CANDLES_RETRY_DELAY_MS: 0 }),
);

let made = 0;

/** Registers an exchange, a frame and a strategy under one fresh name, and gives the context. */
export function register(candles, strategy, { exchange = {}, from = spanOf(candles).from } = {}) {
  const name = `test-${made++}`;
  const rows = candleRows(candles);
  const getCandles = async (_symbol, _interval, since, limit) =>
    rows.filter(({ timestamp }) => timestamp >= since.getTime()).slice(0, limit);
  addExchange({ exchangeName: name, getCandles, ...exchange });
  addFrame({
    frameName: name,
    interval: candles.interval,
    startDate: new Date(from),
    endDate: new Date(spanOf(candles).to),
  });
  addStrategy({ strategyName: name, interval: candles.interval, ...strategy });
  return { strategyName: name, exchangeName: name, frameName: name };
}

export async function finish(context) {
  const results = [];
  for await (const result of Backtest.run("X", context)) results.push(result);
  return { results, stats: await Backtest.getData("X", context) };
}

export const flat = (...prices) => prices.map((price) => [price, price, price, price]);
export const LONG = { position: "long", priceTakeProfit: 150, priceStopLoss: 85, minuteEstimatedTime: 60 };

/** A getSignal that answers only at the close of the first bar. */
export const once =
  (signal = LONG) =>
  (_symbol, when) =>
    when.getTime() === START + 60_000 ? signal : null;

export const asTrade = ({ signal, pnl, closeReason, closeTimestamp }) => ({
  position: signal.position,
  openTime: signal.pendingAt,
  closeTime: closeTimestamp,
  closeReason,
  ...pnl,
});
