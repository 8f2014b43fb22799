import * as z from "zod";
import { backtest, backtestInput } from "../../operations/backtest.js";
import { FUNCTIONS } from "../../rules/reference.js";
import type { Tool } from "../tool.js";

const MOST_TRADES = 20;

export const runBacktestTool: Tool = {
  name: "run_backtest",
  description: [
    "Backtests a strategy on stored candles, net of costs. Returns and drawdowns are percent; an undefined figure is null.",
    "Each strategy tried is recorded, and makes later verdicts on that range stricter.",
    'rules looks like {"name": "dip", "interval": "1h", "longEntry": "rsi(close, 14) < 30", "longExit": "rsi(close, 14) > 60", "stopLoss": "3 * atr(14)"}.',
    "It may also have shortEntry, shortExit, takeProfit, trailingStop, maxMinutes and params. Stops and targets are price distances.",
    "Rules use open high low close volume, + - * /, comparisons, && || !, a ? b : c, x[n] for n candles ago, and:",
    [...FUNCTIONS.values()].map(({ signature }) => signature).join(" "),
  ].join("\n"),
  input: backtestInput,
  output: z.looseObject({
    stats: z.looseObject({
      totalSignals: z.number(),
      totalReturn: z.number(),
      maxDrawdown: z.number(),
      winRate: z.number().nullable(),
      annualizedSharpeRatio: z.number().nullable(),
    }),
    trades: z.array(z.looseObject({})),
    warnings: z.array(z.string()),
    note: z.string().optional(),
  }),
  readOnly: false,
  async run(input, task) {
    const { trades, cancelled, ...result } = await backtest(input, task);
    const note =
      trades.length > MOST_TRADES
        ? `trades holds the last ${MOST_TRADES} of ${trades.length}; stats covers them all.`
        : undefined;
    return { ...result, trades: trades.slice(-MOST_TRADES), cancelledCount: cancelled.length, note };
  },
};
