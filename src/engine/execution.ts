import * as z from "zod";
import { EdgesmithError } from "../core/errors.js";

/** How orders are filled and paid for. Rates are percent, per side. */
export interface Execution {
  fee: number;
  slippage: number;
  /** For resting entries and take-profits. `fee` when absent. */
  makerFee?: number;
  /** Extra slippage for an order as large as its bar's volume. It falls with the square root of the share. */
  impact?: number;
  /** Notional over margin. Only a run that sets it can be liquidated. */
  leverage?: number;
  maintenanceMargin?: number;
  capital?: number;
  /** How long a resting order waits. */
  awaitMinutes?: number;
}

export const DEFAULT_EXECUTION = {
  fee: 0.1,
  slippage: 0.05,
  maintenanceMargin: 0.5,
  capital: 10_000,
  awaitMinutes: 120,
} as const;

/** Entry-tier fees of each venue's perpetuals. */
const VENUES = {
  binance: { fee: 0.045, makerFee: 0.02, mostLeverage: 50 },
  bybit: { fee: 0.055, makerFee: 0.02, mostLeverage: 50 },
  drift: { fee: 0.1, makerFee: -0.02, mostLeverage: 10 },
  dydx: { fee: 0.05, makerFee: 0.01, mostLeverage: 20 },
  hyperliquid: { fee: 0.035, makerFee: 0.01, mostLeverage: 20 },
  okx: { fee: 0.05, makerFee: 0.02, mostLeverage: 50 },
} as const;

const percent = (): z.ZodNumber => z.number().min(0).max(20);

export const executionFields = {
  fee: percent().optional().describe("Taker fee, percent per side. Default 0.1."),
  slippage: percent().optional().describe("Slippage, percent per side. Default 0.05."),
  makerFee: z.number().min(-1).max(20).optional().describe("Fee of resting entries and take-profits. Default: fee."),
  venue: z
    .enum(Object.keys(VENUES) as [keyof typeof VENUES])
    .optional()
    .describe("Take fees and margin from this venue's perpetuals."),
  impact: percent().optional().describe("Extra slippage, percent, for an order as large as its bar's volume."),
  leverage: z.number().min(1).max(125).optional().describe("Notional over margin. Turns liquidation on."),
  maintenanceMargin: percent().optional().describe("Percent of notional at which a position is liquidated."),
  capital: z
    .number()
    .positive()
    .max(1e15)
    .optional()
    .describe("Starting capital in the quote currency. Default 10000."),
};

export type ExecutionInput = z.output<z.ZodObject<typeof executionFields>>;

/** Fills in the venue's preset and the defaults. Other keys of `input` are ignored. */
export function resolveExecution(input: ExecutionInput): Execution {
  const venue = input.venue && VENUES[input.venue];
  const { leverage, impact, capital } = input;
  // A venue's maintenance margin is half the initial margin at its highest leverage.
  const maintenanceMargin = input.maintenanceMargin ?? (venue && 50 / venue.mostLeverage);
  if (venue && leverage !== undefined && leverage > venue.mostLeverage) {
    throw new EdgesmithError(
      "input",
      `leverage: ${input.venue} allows ${venue.mostLeverage} at most; got ${leverage}.`,
    );
  }
  const fee = input.fee ?? venue?.fee ?? DEFAULT_EXECUTION.fee;
  const maintenance = maintenanceMargin ?? DEFAULT_EXECUTION.maintenanceMargin;
  if (leverage !== undefined && 100 / leverage <= maintenance + fee) {
    throw new EdgesmithError(
      "input",
      `leverage: at ${leverage}, the margin does not cover the fee and the ${maintenance}% maintenance margin, so every position would be liquidated at once. Lower the leverage.`,
    );
  }
  const optional = { makerFee: input.makerFee ?? venue?.makerFee, impact, leverage, maintenanceMargin, capital };
  return {
    fee,
    slippage: input.slippage ?? DEFAULT_EXECUTION.slippage,
    ...Object.fromEntries(Object.entries(optional).filter(([, value]) => value !== undefined)),
  };
}

/** The stress test of a result. A maker rebate is taken away, not doubled. */
export function doubleCosts(execution: Execution): Execution {
  const { fee, slippage, makerFee, impact } = execution;
  return {
    ...execution,
    fee: 2 * fee,
    slippage: 2 * slippage,
    ...(makerFee !== undefined && { makerFee: Math.max(0, 2 * makerFee) }),
    ...(impact !== undefined && { impact: 2 * impact }),
  };
}
