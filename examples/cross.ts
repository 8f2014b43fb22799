// A strategy for stored candles: edgesmith backtest examples/cross.ts
import { addStrategy, commitBreakeven, getCandles, getIndicator } from "edgesmith";

addStrategy({
  strategyName: "cross",
  interval: "1h",
  async getSignal(symbol) {
    if (!(await getIndicator(symbol, "1h", "crossAbove(sma(close, 20), sma(close, 50))"))) return null;
    const [{ close }] = await getCandles(symbol, "1h", 1);
    return { position: "long", priceStopLoss: close * 0.98, priceTakeProfit: close * 1.04, minuteEstimatedTime: 1440 };
  },
  callbacks: {
    async onActive(symbol, signal, price) {
      if (price > signal.priceOpen * 1.02) await commitBreakeven(symbol);
    },
  },
});
