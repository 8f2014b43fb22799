import * as z from "zod";
import { download, downloadInput } from "../../operations/download.js";
import { exchangeMarkets, marketsInput } from "../../operations/markets.js";
import { type Tool, warningsField } from "../tool.js";

export const listAvailableMarketsTool: Tool = {
  name: "list_available_markets",
  description: "Asks an exchange for its markets, their fees and the intervals that can be downloaded.",
  input: marketsInput,
  output: z.looseObject({ total: z.number(), markets: z.array(z.looseObject({ symbol: z.string() })) }),
  readOnly: true,
  openWorld: true,
  run: (input, task) => exchangeMarkets(input, task),
};

export const downloadMarketDataTool: Tool = {
  name: "download_market_data",
  description: "Downloads the candles that are not stored yet, and a perpetual's funding.",
  input: downloadInput,
  output: z.looseObject({ rows: z.number(), added: z.number(), warnings: warningsField }),
  readOnly: false,
  openWorld: true,
  run: (input, task) => download(input, task),
};
