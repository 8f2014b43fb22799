// Compares two strategies on a synthetic market of waves: node examples/compare.mjs
import {
  addExchange,
  addFrame,
  addSizing,
  addStrategy,
  addWalker,
  getCandles,
  listenWalkerComplete,
  Walker,
} from "edgesmith";

const HOUR = 3_600_000;
const priceAt = (time) => 100 + 8 * Math.sin(time / HOUR / 30) + 2 * Math.sin(time / HOUR / 3);

addExchange({
  exchangeName: "synthetic",
  getCandles: async (_symbol, _interval, since, limit) =>
    Array.from({ length: limit }, (_, index) => {
      const timestamp = since.getTime() + index * HOUR;
      const [open, close] = [priceAt(timestamp), priceAt(timestamp + HOUR)];
      return { timestamp, open, high: Math.max(open, close), low: Math.min(open, close), close, volume: 1 };
    }),
});
addFrame({ frameName: "spring", interval: "1h", startDate: new Date("2024-03-01"), endDate: new Date("2024-06-01") });
addSizing({ sizingName: "one-percent", method: "fixed-percentage", riskPercentage: 1 });

for (const [strategyName, direction] of [
  ["follow", 1],
  ["fade", -1],
]) {
  addStrategy({
    strategyName,
    interval: "4h",
    sizingName: "one-percent",
    async getSignal(symbol) {
      const candles = await getCandles(symbol, "4h", 6);
      const { close } = candles.at(-1);
      if (direction * (close - candles[0].close) <= 0) return null;
      return { position: "long", priceStopLoss: close * 0.96, priceTakeProfit: close * 1.03, minuteEstimatedTime: 720 };
    },
  });
}

addWalker({ walkerName: "waves", exchangeName: "synthetic", frameName: "spring", strategies: ["fade", "follow"] });
listenWalkerComplete(async ({ symbol, walkerName, bestStrategy }) => {
  await Walker.dump(symbol, walkerName);
  console.log(`Best on the synthetic market: ${bestStrategy}. See dump/walker/waves.md.`);
});
Walker.background("WAVE/USD", "waves");
