// How often the whole of `generate --model none` calls synthetic noise an edge.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { quietTask } from "../src/core/task.js";
import { openWorkspace } from "../src/core/workspace.js";
import { writeCandles } from "../src/market/store.js";
import { syntheticCandles } from "../src/market/synthetic.js";
import { generate } from "../src/operations/generate.js";

const MARKET = { exchange: "synthetic", symbol: "NOISE/USD" };
const YEARS = { from: Date.UTC(2021, 0), to: Date.UTC(2024, 0) };
const MARKETS = 100;

for (const [label, growth, firstSeed] of [
  ["Noise", 0, 1000],
  ["Noise with a strong upward drift", 0.025, 2000],
] as const) {
  const verdicts = { edge: 0, no_edge: 0, inconclusive: 0 };
  for (let done = 0; done < MARKETS; done++) {
    const dir = mkdtempSync(join(tmpdir(), "edgesmith-calibration-"));
    const task = quietTask(openWorkspace(dir));
    await writeCandles(task, MARKET, syntheticCandles(YEARS, firstSeed + done, 0, growth));
    verdicts[(await generate({ ...MARKET, model: "none", fee: 0, slippage: 0 }, task)).output.verdict]++;
    rmSync(dir, { recursive: true });
    if (process.stderr.isTTY) process.stderr.write(`${done + 1} of ${MARKETS}\r`);
  }
  console.log(`${label}, ${MARKETS} markets:`, verdicts);
}
