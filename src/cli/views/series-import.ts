import type { Task } from "../../core/task.js";
import { count, formatNumber } from "../../core/text.js";
import { formatTime } from "../../core/time.js";
import { isPerpetual, type Market, marketFlags, marketName } from "../../market/market.js";
import { writeSeries } from "../../market/series.js";
import type { SeriesFile } from "../../market/series-file.js";
import type { Outcome } from "../action.js";

export async function importSeries(task: Task, market: Market, { kind, rows }: SeriesFile): Promise<Outcome> {
  const added = await writeSeries(task, market, kind, rows);
  const [first, last] = [rows[0][0], rows[rows.length - 1][0]];
  const isFunding = kind === "funding";
  const what = count(rows.length, isFunding ? "funding rate" : "open-interest value");
  const warnings =
    isFunding && !isPerpetual(market)
      ? [`${marketName(market)} is spot: rules can read this funding, but positions do not pay it.`]
      : [];
  return {
    json: { ...market, kind, rows: rows.length, first, last, added, warnings },
    text: () =>
      `Read ${what} of ${marketName(market)}, ${formatTime(first)} to ${formatTime(last)}: ${formatNumber(added, 0)} new.`,
    warnings,
    next: `edgesmith backtest ${isFunding ? "funding" : "open-interest"}-reversion ${marketFlags(market)}`,
  };
}
