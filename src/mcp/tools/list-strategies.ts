import * as z from "zod";
import { strategies, strategiesInput } from "../../operations/strategies.js";
import type { Tool } from "../tool.js";

export const listStrategiesTool: Tool = {
  name: "list_strategies",
  description:
    "Lists the built-in strategies. With a name it gives that strategy's rules, to change and pass to run_backtest.",
  input: strategiesInput,
  output: z.looseObject({ strategies: z.array(z.looseObject({ name: z.string() })) }),
  readOnly: true,
  openWorld: false,
  async run(input) {
    const result = strategies(input);
    if (input.name !== undefined) return result;
    return { strategies: result.strategies.map(({ name, interval, note }) => ({ name, interval, note })) };
  },
};
