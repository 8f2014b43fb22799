import { expect, onTestFinished, test } from "vitest";
import { CANDLES } from "../generate/workspace.js";
import { startExchange } from "../support/exchange.js";
import { scratch } from "../support/run.js";
import { overStdio } from "./client.js";

test("an assistant finds a market on the exchange and downloads it", async () => {
  const { env } = await startExchange({ spot: CANDLES });
  const client = await overStdio(["--dir", scratch()], env);
  onTestFinished(() => client.close());
  const { markets } = await client.ask("list_available_markets", { exchange: "binance", search: "btc" });
  expect(markets.map(({ symbol }) => symbol)).toContain("BTC/USDT");
  const request = { exchange: "binance", symbol: "BTC/USDT", from: "2024-01-01", to: "2024-01-03" };
  expect(await client.ask("download_market_data", request)).toMatchObject({ rows: 48, added: 48 });
  expect((await client.ask("get_candles", { interval: "1d" })).total).toBe(2);
});
