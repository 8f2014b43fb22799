import { EdgesmithError } from "../core/errors.js";
import { divides, type Interval } from "../core/interval.js";
import type { Task } from "../core/task.js";
import { count, formatChange, formatNumber, formatPercent, quote } from "../core/text.js";
import { formatRange } from "../core/time.js";
import type { Message } from "../llm/client.js";
import { dumpConversation } from "../llm/dump.js";
import type { Model } from "../llm/model.js";
import { listIn } from "../llm/reply.js";
import { marketName } from "../market/market.js";
import { type CompiledStrategy, checkStrategy } from "../rules/compile.js";
import { CONDITION_FIELDS, DISTANCE_FIELDS } from "../rules/strategy.js";
import type { Training, Trial } from "../search/training.js";
import { openConversation } from "./conversation.js";
import { renderTemplate } from "./templates.js";

export interface DesignOptions {
  model: Model;
  intervals: readonly Interval[];
  longOnly: boolean;
  rounds: number;
  seed: number;
}

const ASKED_FOR = "4";
const MOST_READ = 20;
const MOST_REPAIRS = 2;

/** Strict servers want every property required and no others allowed, so an optional one is nullable. */
function closedObject(properties: Record<string, object>): Record<string, unknown> {
  return { type: "object", properties, required: Object.keys(properties), additionalProperties: false };
}

const [TEXT, NUMBER] = [{ type: "string" }, { type: "number" }];
const REPLY_SCHEMA = closedObject({
  strategies: {
    type: "array",
    items: closedObject({
      name: TEXT,
      note: TEXT,
      interval: TEXT,
      params: {
        type: "array",
        items: closedObject({ name: TEXT, value: NUMBER, min: NUMBER, max: NUMBER, step: NUMBER }),
      },
      ...Object.fromEntries(
        [...CONDITION_FIELDS, ...DISTANCE_FIELDS].map((field) => [field, { type: ["string", "null"] }]),
      ),
      maxMinutes: { type: ["number", "null"] },
    }),
  },
});

function readProposals(
  reply: string,
  bars: Interval,
  longOnly: boolean,
): { valid: CompiledStrategy[]; problems: string[] } {
  const proposals = listIn(reply, "strategies")?.slice(0, MOST_READ) ?? [];
  const valid: CompiledStrategy[] = [];
  const problems = proposals.length > 0 ? [] : ['The reply holds no complete JSON object with a "strategies" list.'];
  proposals.forEach((proposal, index) => {
    try {
      const compiled = checkStrategy(proposal);
      const tooFine = compiled.intervals.find((interval) => !divides(bars, interval));
      if (tooFine)
        throw new EdgesmithError("input", `interval: there are no ${tooFine} candles. Use a multiple of ${bars}.`);
      if (longOnly && compiled.rules.shortEntry)
        throw new EdgesmithError("input", "shortEntry: short selling is forbidden. Set it to null.");
      valid.push(compiled);
    } catch (error) {
      if (!(error instanceof EdgesmithError)) throw error;
      problems.push(`Strategy ${index + 1}: ${error.message}`);
    }
  });
  return { valid, problems };
}

function feedback(trials: readonly Trial[]): Promise<string> {
  return renderTemplate("prompts", "improve", {
    count: ASKED_FOR,
    buyAndHold: formatChange(trials.find(({ stats }) => !stats.ruined)?.stats.buyAndHoldReturn),
    results: trials.map(({ compiled, stats }) => ({
      name: quote(compiled.strategy.name),
      totalReturn: formatChange(stats.totalReturn),
      sharpe: formatNumber(stats.annualizedSharpeRatio),
      drawdown: formatPercent(stats.maxDrawdown),
      trades: count(stats.totalSignals, "trade"),
      winRate: formatPercent(stats.winRate),
      average: formatChange(stats.avgPnl, 2),
    })),
  });
}

/** Asks once, and sends invalid strategies back with their errors a bounded number of times. */
async function runRound(task: Task, training: Training, options: DesignOptions, messages: Message[]): Promise<Trial[]> {
  const trials: Trial[] = [];
  for (let repairs = 0; ; repairs++) {
    const reply = await options.model.ask({ messages, schema: REPLY_SCHEMA, seed: options.seed }, task);
    messages.push({ role: "assistant", content: reply || "(no reply)" });
    const { valid, problems } = readProposals(reply, training.setup.bars, options.longOnly);
    for (const compiled of valid) trials.push({ ...(await training.try(compiled)), compiled });
    if (problems.length === 0) return trials;
    if (repairs === MOST_REPAIRS) {
      task.note(`Still invalid after ${MOST_REPAIRS} repairs, and dropped: ${problems.join(" ")}`);
      return trials;
    }
    messages.push({ role: "user", content: await renderTemplate("prompts", "repair", { problems }) });
  }
}

/** Has the model propose and improve strategies on one training range. Gives the path of the saved conversation. */
export async function designWithModel(task: Task, training: Training, options: DesignOptions): Promise<string> {
  const { model, rounds } = options;
  const { market, range } = training.setup;
  const messages = await openConversation(training, options.intervals, options.longOnly);
  let latest: Trial[] = [];
  let path: string;
  try {
    for (let round = 1; round <= rounds; round++) {
      task.note(`Asking ${model.name} about ${formatRange(range)}, round ${round} of ${rounds}.`);
      const content = await (latest.length > 0
        ? feedback(latest)
        : renderTemplate("prompts", "propose", { count: ASKED_FOR }));
      messages.push({ role: "user", content });
      latest = await runRound(task, training, options, messages);
      if (training.trials.length === 0) break;
    }
  } finally {
    path = await dumpConversation(
      task.workspace,
      `${model.name} on ${marketName(market)}, ${formatRange(range)}`,
      messages,
    );
  }
  if (training.trials.length > 0) return path;
  throw new EdgesmithError(
    "service",
    `${model.name} proposed no valid strategy, even after ${MOST_REPAIRS} repairs. Read ${path}, then try a stronger model, or --model none.`,
  );
}
