import { join } from "node:path";
import { safeFileName, writeAtomic } from "../core/files.js";
import { formatChange, formatNumber, formatPercent, formatSignificant, markdownText } from "../core/text.js";
import { formatTime } from "../core/time.js";
import { openWorkspace } from "../core/workspace.js";
import { markdownTable } from "../report/ranking.js";
import type { BacktestStatistics, IStrategyResult, IWalkerResults } from "./schemas.js";
import type { IStrategyTickResultClosed, RunNames } from "./signal.js";

export interface ColumnModel<Row> {
  key: string;
  label: string;
  format(row: Row, index: number): string;
  isVisible?(): boolean;
}

/** A row of the walker's table of every signal. */
export interface SignalData {
  strategyName: string;
  signalId: string;
  symbol: string;
  position: string;
  pnl: number;
  closeReason: string;
  openTime: number;
  closeTime: number;
}

const column = <Row>(key: string, label: string, format: ColumnModel<Row>["format"]): ColumnModel<Row> => ({
  key,
  label,
  format,
});

const STATS_COLUMNS: ColumnModel<{ stats: BacktestStatistics }>[] = [
  column("totalReturn", "Return", ({ stats }) => formatChange(stats.totalReturn)),
  column("buyAndHoldReturn", "Buy-and-hold", ({ stats }) => formatChange(stats.buyAndHoldReturn)),
  column("annualizedSharpeRatio", "Annual Sharpe", ({ stats }) => formatNumber(stats.annualizedSharpeRatio)),
  column("maxDrawdown", "Drawdown", ({ stats }) => formatPercent(stats.maxDrawdown)),
  column("totalSignals", "Trades", ({ stats }) => formatNumber(stats.totalSignals, 0)),
  column("winRate", "Win rate", ({ stats }) => formatPercent(stats.winRate)),
];

const TRADE_COLUMNS: ColumnModel<IStrategyTickResultClosed>[] = [
  column("position", "Side", ({ signal }) => signal.position),
  column("openTime", "Opened (UTC)", ({ signal }) => formatTime(signal.pendingAt)),
  column("priceOpen", "At", ({ pnl }) => formatSignificant(pnl.priceOpen)),
  column("closeTime", "Closed (UTC)", ({ closeTimestamp }) => formatTime(closeTimestamp)),
  column("priceClose", "At", ({ pnl }) => formatSignificant(pnl.priceClose)),
  column("closeReason", "Reason", ({ closeReason }) => closeReason),
  column("pnl", "Net result", ({ pnl }) => formatChange(pnl.pnlPercentage, 2)),
  column("note", "Note", ({ signal }) => signal.note ?? ""),
];

const STRATEGY_COLUMNS: ColumnModel<IStrategyResult>[] = [
  column("rank", "Rank", (_, index) => String(index + 1)),
  column("strategyName", "Strategy", ({ strategyName }) => strategyName),
  column("metricValue", "Metric", ({ metricValue }) => formatNumber(metricValue, 4)),
  ...STATS_COLUMNS,
];

const SIGNAL_COLUMNS: ColumnModel<SignalData>[] = [
  column("strategyName", "Strategy", ({ strategyName }) => strategyName),
  column("position", "Side", ({ position }) => position),
  column("openTime", "Opened (UTC)", ({ openTime }) => formatTime(openTime)),
  column("closeTime", "Closed (UTC)", ({ closeTime }) => formatTime(closeTime)),
  column("closeReason", "Reason", ({ closeReason }) => closeReason),
  column("pnl", "Net result", ({ pnl }) => formatChange(pnl, 2)),
];

function tableOf<Row>(columns: readonly ColumnModel<Row>[], rows: readonly Row[]): string {
  const visible = columns.filter((entry) => entry.isVisible?.() ?? true);
  return markdownTable(
    visible.map(({ label }) => markdownText(label)),
    rows.map((row, index) => visible.map((entry) => String(entry.format(row, index)))),
  );
}

const warningLine = (warning: string): string => `**Warning:** ${markdownText(warning)}`;

export function backtestReport(
  names: RunNames,
  stats: BacktestStatistics,
  columns: readonly ColumnModel<IStrategyTickResultClosed>[] = TRADE_COLUMNS,
): string {
  return `${[
    `# Backtest report: ${markdownText(names.strategyName)}`,
    markdownText(
      `${names.symbol} on ${names.exchangeName}, frame ${names.frameName}. Annualised over ${stats.periodsPerYear} periods.`,
    ),
    tableOf(STATS_COLUMNS, [{ stats }]),
    ...stats.warnings.map(warningLine),
    "## Trades",
    tableOf(columns, stats.signalList),
  ].join("\n\n")}\n`;
}

export function walkerReport(
  results: IWalkerResults,
  strategyColumns: readonly ColumnModel<IStrategyResult>[] = STRATEGY_COLUMNS,
  signalColumns: readonly ColumnModel<SignalData>[] = SIGNAL_COLUMNS,
): string {
  const { walkerName, symbol, exchangeName, frameName, metric, bestStrategy, strategyResults } = results;
  const signals = strategyResults.flatMap(({ strategyName, stats }) =>
    stats.signalList.map(({ signal, pnl, closeReason, closeTimestamp }) => ({
      strategyName,
      signalId: signal.id,
      symbol,
      position: signal.position,
      pnl: pnl.pnlPercentage,
      closeReason,
      openTime: signal.pendingAt,
      closeTime: closeTimestamp,
    })),
  );
  return `${[
    `# Walker report: ${markdownText(walkerName)}`,
    markdownText(`${symbol} on ${exchangeName}, frame ${frameName}. Best by ${metric}: ${bestStrategy ?? "none"}.`),
    tableOf(strategyColumns, strategyResults),
    ...strategyResults.flatMap(({ strategyName, stats }) =>
      stats.warnings.map((warning) => warningLine(`${strategyName}: ${warning}`)),
    ),
    "## All signals",
    tableOf(signalColumns, signals),
  ].join("\n\n")}\n`;
}

export function saveReport(
  kind: "backtest" | "walker",
  name: string,
  text: string,
  folder = join(openWorkspace().dump, kind),
): Promise<void> {
  return writeAtomic(join(folder, `${safeFileName(name)}.md`), text);
}
