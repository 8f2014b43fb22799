import type { SeriesKind } from "../market/series.js";
import type { CompiledStrategy } from "./compile.js";
import type { Expression } from "./syntax.js";

function seriesIn(expression: Expression): SeriesKind[] {
  const own = expression.kind === "indicator" ? expression.indicator.needs : undefined;
  return [...(own ? [own] : []), ...("operands" in expression ? expression.operands.flatMap(seriesIn) : [])];
}

/** Which of funding and open interest the strategies' rules read. */
export function seriesReadBy(strategies: readonly CompiledStrategy[]): Set<SeriesKind> {
  return new Set(strategies.flatMap(({ rules }) => Object.values(rules).flatMap(seriesIn)));
}
