import type { Command } from "commander";
import { printable, shellWord, table } from "../../core/terminal.js";
import { formatNumber, oneLine } from "../../core/text.js";
import { formatTime, MINUTE } from "../../core/time.js";
import { listDumps, readDump } from "../../operations/dumps.js";
import { action } from "../action.js";
import { numberOption } from "../options.js";

function defineList(command: Command): void {
  command
    .description("List saved conversations, newest first.")
    .option("--kind <kind>", "design or decision")
    .option("--limit <count>", "at most this many (default: 20)", numberOption)
    .option("--offset <count>", "skip this many", numberOption);
  action<Parameters<typeof listDumps>[0]>(command, ["edgesmith dump list"], async (options, task) => {
    const result = await listDumps(options, task);
    const { dumps, total, nextOffset, warnings } = result;
    const rows = dumps.map(({ id, kind, savedAt, title, rounds, rejected }) => [
      oneLine(id),
      formatTime(savedAt - (savedAt % MINUTE)),
      formatNumber(rounds, 0),
      formatNumber(rejected, 0),
      oneLine(title ?? kind),
    ]);
    const more = nextOffset
      ? `\n${rows.length} of ${formatNumber(total, 0)}; for more, add --offset ${nextOffset}.`
      : "";
    return {
      json: result,
      text: () =>
        rows.length > 0
          ? table(["Id", "Saved (UTC)", "Rounds", "Rejected", "Subject"], rows) + more
          : `No ${total > 0 ? "more " : ""}conversations in ${task.workspace.dump}.`,
      warnings,
      next:
        rows.length > 0 ? `edgesmith dump show ${shellWord(dumps[0].id)}` : "edgesmith generate --model ollama:qwen3",
    };
  });
}

function defineShow(command: Command): void {
  command.description("Print a saved conversation.").argument("<id>", "an id from dump list, or its start");
  action(command, ["edgesmith dump show 3fa9"], async (_options, task, [id]) => {
    const result = await readDump({ id }, task);
    return { json: result, text: () => printable(result.text).trimEnd(), next: "edgesmith dump list" };
  });
}

export function define(command: Command): void {
  command.addHelpText("after", "\nExample:\n  edgesmith dump list");
  defineList(command.command("list"));
  defineShow(command.command("show"));
}
