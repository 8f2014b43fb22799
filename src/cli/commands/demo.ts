import { join } from "node:path";
import type { Command } from "commander";
import { paint } from "../../core/terminal.js";
import { openWorkspace } from "../../core/workspace.js";
import { writeCandles } from "../../market/store.js";
import { syntheticCandles } from "../../market/synthetic.js";
import { generate } from "../../operations/generate.js";
import { action } from "../action.js";
import { generatedOutcome } from "../views/generated.js";

const MARKET = { exchange: "synthetic", symbol: "DEMO/USD" };
const YEARS = { from: Date.UTC(2021, 0), to: Date.UTC(2024, 0) };
const PLANTED_TREND = 0.14;

export function define(command: Command): void {
  action(command, ["edgesmith demo"], async (_options, outer) => {
    // Its own workspace keeps the synthetic market out of the user's data.
    const task = { ...outer, workspace: openWorkspace(join(outer.workspace.root, "demo")) };
    task.note("This demo runs on a synthetic market with trends planted in it. It says nothing about any real market.");
    await writeCandles(task, MARKET, syntheticCandles(YEARS, 1, PLANTED_TREND));
    const outcome = generatedOutcome(await generate({ ...MARKET, model: "none", longOnly: true }, task));
    const next = [
      `run the file with ${outcome.next}`,
      "",
      paint("bold", "On real data:"),
      "  npx edgesmith data import candles.csv --exchange binance --symbol BTC/USDT",
      "  npx edgesmith generate",
      paint("bold", "With a real model:"),
      "  npx edgesmith generate --model ollama:qwen3",
      "  OPENAI_API_KEY=... npx edgesmith generate --model openai:gpt-5",
    ];
    return { ...outcome, next: next.join("\n") };
  });
}
