import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { randomWalk, toCsv } from "../support/candles.js";
import { cliJson, scratch } from "../support/run.js";

/** Synthetic hourly candles from 2024-01-01 to 2024-09-27. */
export const CANDLES = randomWalk(270 * 24, { interval: "1h", volatility: 0.005 });
export const RANGES = [
  "--train",
  "2024-01-01..2024-04-01",
  "--train",
  "2024-04-01..2024-07-01",
  "--test",
  "2024-07-01..2024-09-27",
];

export async function workspaceWith(candles = CANDLES) {
  const dir = scratch();
  writeFileSync(join(dir, "candles.csv"), toCsv(candles));
  await cliJson(dir, ["data", "import", "candles.csv", "--exchange", "binance", "--symbol", "BTC/USDT"]);
  return dir;
}
