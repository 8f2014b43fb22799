import * as z from "zod";
import { DAY, formatRange } from "../../core/time.js";
import { validate } from "../../core/validate.js";
import { listMarkets, storedCandles } from "../../market/store.js";
import type { Tool } from "../tool.js";

const input = z.strictObject({
  search: z.string().optional().describe("Only symbols that hold this text, such as BTC."),
});

export const listLocalMarketsTool: Tool = {
  name: "list_local_markets",
  description:
    "Lists the stored markets, with the range and the age in days of each interval. Slower intervals are built from these. Start here.",
  input,
  output: z.looseObject({ markets: z.array(z.looseObject({ exchange: z.string(), symbol: z.string() })) }),
  readOnly: true,
  openWorld: false,
  async run(given, { workspace }) {
    const search = validate(input, given).search?.toUpperCase() ?? "";
    const markets = [];
    for (const market of listMarkets(workspace)) {
      if (![market.symbol, market.symbol.replace("/", "")].some((name) => name.includes(search))) continue;
      const candles = (await storedCandles(workspace, market)).map((entry) => ({
        interval: entry.interval,
        rows: entry.rows,
        range: formatRange(entry),
        ageDays: Math.max(0, Math.floor((Date.now() - entry.to) / DAY)),
      }));
      markets.push({ ...market, candles });
    }
    return { workspace: workspace.root, markets };
  },
};
