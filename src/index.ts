export { Backtest, type BacktestContext } from "./api/backtest.js";
export { Cache } from "./api/cache.js";
export { type GlobalConfig, getConfig, setConfig } from "./api/config.js";
export {
  listenBacktestProgress,
  listenDoneBacktest,
  listenDoneBacktestOnce,
  listenDoneWalker,
  listenDoneWalkerOnce,
  listenError,
  listenExit,
  listenRisk,
  listenRiskOnce,
  listenSignal,
  listenSignalBacktest,
  listenSignalBacktestOnce,
  listenSignalOnce,
  listenWalker,
  listenWalkerComplete,
  listenWalkerOnce,
  listenWalkerProgress,
} from "./api/events.js";
export { dumpJson } from "./api/exports/llm.js";
export { type MarketHistory, Research } from "./api/exports/research.js";
export {
  commitActivateScheduled,
  commitAverageBuy,
  commitBreakeven,
  commitCancelScheduled,
  commitClosePending,
  commitPartialLoss,
  commitPartialLossCost,
  commitPartialProfit,
  commitPartialProfitCost,
  commitTrailingStop,
  commitTrailingStopCost,
  commitTrailingTake,
  commitTrailingTakeCost,
  getPosition,
  type PositionSnapshot,
} from "./api/manage.js";
export {
  formatPrice,
  formatQuantity,
  getAveragePrice,
  getCandles,
  getDate,
  getIndicator,
  getMode,
} from "./api/present.js";
export {
  addExchange,
  addFrame,
  addRisk,
  addSizing,
  addStrategy,
  addWalker,
  type ISizingSchema,
  listExchanges,
  listFrames,
  listRisks,
  listSizings,
  listStrategies,
  listWalkers,
} from "./api/registry.js";
export type { ColumnModel, SignalData } from "./api/reports.js";
export type {
  BacktestStatistics,
  IExchangeSchema,
  IFrameSchema,
  IRiskSchema,
  IRiskValidationPayload,
  IStrategyResult,
  IStrategySchema,
  IWalkerResults,
  IWalkerSchema,
  WalkerContract,
  WalkerMetric,
} from "./api/schemas.js";
export type { ISignalDto, ISignalRow, IStrategyTickResult, IStrategyTickResultClosed } from "./api/signal.js";
export { Walker } from "./api/walker.js";
export { EdgesmithError, type ErrorKind } from "./core/errors.js";
export type { Interval as CandleInterval } from "./core/interval.js";
export type { Candle as ICandleData } from "./market/candles.js";
