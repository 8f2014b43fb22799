import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readSeriesFile } from "../../src/market/series-file.js";
import { randomWalk, START, toCsv } from "../support/candles.js";
import { cliJson, scratch } from "../support/run.js";

const dir = scratch();
function save(text, name = "series.csv") {
  writeFileSync(join(dir, name), text);
  return join(dir, name);
}

test("funding is read in any order, with percent signs, decimal commas and repeats", async () => {
  const text =
    "Symbol;Funding Time;Funding Rate\r\nX;2024-01-01 08:00;-0,5%\r\n\r\nX;2024-01-01 00:00;0,0001\r\nX;1704067200;0,0001\r\nX;2024-01-02;0";
  const { kind, rows } = await readSeriesFile(save(text));
  expect([kind, ...rows]).toEqual(["funding", [START, 0.0001], [START + 28_800_000, -0.005], [START + 86_400_000, 0]]);
});

test("open interest is taken in the base asset, and other files are left alone", async () => {
  const file = save(`timestamp,open_interest_usd,open_interest\n${START},900,3`);
  expect(await readSeriesFile(file)).toEqual({ kind: "openInterest", rows: [[START, 3]] });
  expect(await readSeriesFile(save("timestamp,close,open_interest\n1,2,3"))).toBeUndefined();
});

test.each([
  [`${START},0.01`, "looks like a percent"],
  [`${START},`, 'line 2: "" is not a rate'],
  [`${START},0,0001`, "line 2: its cells do not match"],
  [`${START},0.0001\n${START},0.0002`, "line 3: a second value"],
  ["", "no rows"],
])("the rows %j are refused", async (rows, message) => {
  await expect(readSeriesFile(save(`timestamp,funding_rate\n${rows}`))).rejects.toThrow(message);
});

test("imported funding reaches the brief and the rules, and importing twice adds nothing", async () => {
  const load = (file) => cliJson(dir, ["data", "import", file, "--exchange", "synthetic", "--symbol", "A/USDT:USDT"]);
  await load(save(toCsv(randomWalk(400, { interval: "4h" })), "candles.csv"));
  const rows = Array.from(
    { length: 200 },
    (_, event) => `${START + event * 28_800_000},${event === 150 ? -0.001 : 0.0001}`,
  );
  const file = save(`timestamp,funding_rate\n${rows.join("\n")}`);
  expect([await load(file), await load(file)]).toMatchObject([{ kind: "funding", added: 200 }, { added: 0 }]);
  expect((await cliJson(dir, ["analyze"])).brief.funding).toMatchObject({ events: 200, positive: 99.5 });
  const { trades } = await cliJson(dir, ["backtest", "funding-reversion"]);
  expect(trades[0]).toMatchObject({ position: "long", openTime: START + 150 * 28_800_000 });
});
