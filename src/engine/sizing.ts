import * as z from "zod";

const percent = z.number().positive().max(100);

const limits = {
  maxPositionPercentage: percent.default(100),
  minConfidence: z.number().min(0).max(1).default(0),
  confidenceScaling: z.boolean().default(false),
};

export function sizingSchemaWith<Shape extends z.ZodRawShape>(shape: Shape) {
  const common = { ...limits, ...shape };
  return z.discriminatedUnion("method", [
    z.strictObject({ ...common, method: z.literal("fixed-fraction"), percentage: percent }),
    z.strictObject({ ...common, method: z.literal("fixed-percentage"), riskPercentage: percent }),
    z.strictObject({
      ...common,
      method: z.literal("atr-based"),
      riskPercentage: percent,
      atrMultiplier: z.number().positive().default(2),
      atrPeriod: z.int().min(1).max(1000).default(14),
    }),
    z.strictObject({
      ...common,
      method: z.literal("kelly-criterion"),
      winRate: z.number().gt(0).lt(1),
      winLossRatio: z.number().positive(),
      kellyMultiplier: z.number().positive().max(1).default(0.25),
    }),
  ]);
}

type Sizing = z.output<ReturnType<typeof sizingSchemaWith<Record<never, never>>>>;

interface Entry {
  price: number;
  stop: number;
  atr: number;
  confidence: number;
}

function uncapped(sizing: Sizing, { price, stop, atr }: Entry): number {
  const stopDistance = Math.abs(price - stop) / price;
  switch (sizing.method) {
    case "fixed-fraction":
      return sizing.percentage / 100;
    case "fixed-percentage":
      return sizing.riskPercentage / 100 / stopDistance;
    case "atr-based":
      return sizing.riskPercentage / 100 / ((sizing.atrMultiplier * atr) / price);
    case "kelly-criterion":
      // Kelly's fraction is the share of equity that a loss costs, not the share put in.
      return (sizing.kellyMultiplier * (sizing.winRate - (1 - sizing.winRate) / sizing.winLossRatio)) / stopDistance;
  }
}

/** The share of equity to put in, or the reason that there is none. */
export function sizeEntry(sizing: Sizing, entry: Entry): number | string {
  if (entry.confidence < sizing.minConfidence) return `confidence is below the minimum of ${sizing.minConfidence}`;
  const capped = Math.min(uncapped(sizing, entry), sizing.maxPositionPercentage / 100);
  if (Number.isNaN(capped)) return "the ATR is still in warm-up";
  const fraction = sizing.confidenceScaling ? capped * entry.confidence : capped;
  return fraction > 0 ? fraction : `${sizing.method} sizing gives no position`;
}
