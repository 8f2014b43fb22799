import * as z from "zod";
import { EdgesmithError } from "../core/errors.js";
import { validate } from "../core/validate.js";
import type { CancelReason, CloseReason, Side } from "../engine/order.js";
import type { GlobalConfig } from "./config.js";

/** What `getSignal` returns to enter. */
export interface ISignalDto {
  id?: string;
  position: Side;
  note?: string;
  /** A limit price. Without it the signal fills at the next open. */
  priceOpen?: number;
  priceTakeProfit: number;
  priceStopLoss: number;
  minuteEstimatedTime: number;
  /** From 0 to 1, for sizing. 1 when absent. */
  confidence?: number;
}

export interface RunNames {
  symbol: string;
  strategyName: string;
  exchangeName: string;
  frameName: string;
}

/** An accepted signal. Once it has filled, `priceOpen` and `pendingAt` are the fill's price and time. */
export interface ISignalRow extends ISignalDto, RunNames {
  id: string;
  priceOpen: number;
  scheduledAt: number;
  pendingAt: number;
}

export type IStrategyTickResult = RunNames & { currentPrice: number; backtest: boolean } & Lifecycle;

export type Lifecycle =
  | { action: "idle"; signal: null }
  | { action: "scheduled"; signal: ISignalRow }
  | { action: "opened"; signal: ISignalRow }
  | { action: "active"; signal: ISignalRow }
  | {
      action: "closed";
      signal: ISignalRow;
      closeReason: CloseReason;
      closeTimestamp: number;
      pnl: { pnlPercentage: number; priceOpen: number; priceClose: number };
    }
  | { action: "cancelled"; signal: ISignalRow; reason: CancelReason; closeTimestamp: number };

export type IStrategyTickResultClosed = Extract<IStrategyTickResult, { action: "closed" }>;

const price = z.number().positive();
const signalSchema = z.object({
  id: z.string().nullish(),
  position: z.enum(["long", "short"]),
  note: z.string().nullish(),
  priceOpen: price.nullish(),
  priceTakeProfit: price,
  priceStopLoss: price,
  minuteEstimatedTime: z.number().positive(),
  confidence: z.number().min(0).max(1).nullish(),
});

/** Checks a signal against its entry price: its own limit, else the last close. */
export function checkSignal(value: unknown, lastClose: number, config: GlobalConfig): ISignalDto {
  const fields = Object.entries(validate(signalSchema, value)).filter(([, field]) => field != null);
  const signal = Object.fromEntries(fields) as unknown as ISignalDto;
  const entry = signal.priceOpen ?? lastClose;
  const [sign, above, below] = signal.position === "long" ? [1, "above", "below"] : [-1, "below", "above"];
  const gain = (100 * sign * (signal.priceTakeProfit - entry)) / entry;
  const loss = (100 * sign * (entry - signal.priceStopLoss)) / entry;
  // A level written as exactly the limit must not fail by rounding.
  const slack = 1 + 1e-9;
  const limit = (name: keyof GlobalConfig): string => `${name} (${config[name]})`;
  const fault = [
    gain <= 0 && `priceTakeProfit must be ${above} the entry price of a ${signal.position}`,
    loss <= 0 && `priceStopLoss must be ${below} the entry price of a ${signal.position}`,
    gain * slack < config.CC_MIN_TAKEPROFIT_DISTANCE_PERCENT &&
      `priceTakeProfit is nearer than ${limit("CC_MIN_TAKEPROFIT_DISTANCE_PERCENT")}`,
    loss > config.CC_MAX_STOPLOSS_DISTANCE_PERCENT * slack &&
      `priceStopLoss is farther than ${limit("CC_MAX_STOPLOSS_DISTANCE_PERCENT")}`,
    signal.minuteEstimatedTime > config.CC_MAX_SIGNAL_LIFETIME_MINUTES &&
      `minuteEstimatedTime is over ${limit("CC_MAX_SIGNAL_LIFETIME_MINUTES")}`,
  ].find(Boolean);
  if (fault) throw new EdgesmithError("input", `${fault}.`);
  return signal;
}
