import * as z from "zod";
import { deflatedSharpe } from "../evidence/sharpe.js";
import type { Judgement } from "../evidence/verdict.js";
import type { Ranking } from "../rules/walker.js";
import { headline, headlineSchema, verdictSchema, warningsField } from "./tool.js";

export const rankedOutput = z.looseObject({
  triedOnRange: z.number(),
  ranking: z.array(headlineSchema.extend({ name: z.string(), deflatedSharpe: z.number().nullable() })),
  warnings: warningsField,
});

export const judgedOutput = rankedOutput.extend({ verdict: verdictSchema, reasons: z.array(z.string()) });

/** A ranking without its trades and days, led by its verdict when it has one. */
export function rankedAnswer(outcome: { ranking: Ranking; triedOnRange: number; judgement?: Judgement }): object {
  const { triedOnRange, judgement } = outcome;
  const { market, entries, ...rest } = outcome.ranking;
  const ranking = entries.map(({ strategy, result }) => ({
    name: strategy.name,
    ...headline(result.stats),
    deflatedSharpe: deflatedSharpe(result.daily.returns, triedOnRange),
  }));
  return { ...judgement, ...market, triedOnRange, ranking, ...rest };
}
