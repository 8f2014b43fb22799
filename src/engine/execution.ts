import * as z from "zod";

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

const percent = (): z.ZodNumber => z.number().min(0).max(20);

export const executionFields = {
  fee: percent().optional().describe("Fee, percent per side. Default 0.1."),
  slippage: percent().optional().describe("Slippage, percent per side. Default 0.05."),
};

export function resolveExecution({ fee, slippage }: { fee?: number; slippage?: number }): Execution {
  return { fee: fee ?? DEFAULT_EXECUTION.fee, slippage: slippage ?? DEFAULT_EXECUTION.slippage };
}
