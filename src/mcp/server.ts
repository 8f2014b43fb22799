import { Server } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import {
  CallToolRequestSchema,
  type CallToolResult,
  ErrorCode,
  ListToolsRequestSchema,
  McpError,
} from "@modelcontextprotocol/sdk/types.js";
import * as z from "zod";
import { messageOf } from "../core/errors.js";
import { VERSION } from "../core/package.js";
import { didYouMean } from "../core/suggest.js";
import { quietTask } from "../core/task.js";
import { quote } from "../core/text.js";
import type { Workspace } from "../core/workspace.js";
import type { Tool } from "./tool.js";
import { analyzeMarketTool } from "./tools/analyze-market.js";
import { getCandlesTool } from "./tools/get-candles.js";
import { listStrategiesTool } from "./tools/list-strategies.js";
import { runBacktestTool } from "./tools/run-backtest.js";

const TOOLS: readonly Tool[] = [getCandlesTool, runBacktestTool, analyzeMarketTool, listStrategiesTool];

/** Some hosts refuse a schema that names its draft. */
function published(schema: z.ZodObject): { type: "object"; properties?: Record<string, { type?: string }> } {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: "input" });
  return rest as { type: "object" };
}

/** Hosts send numbers and objects as strings at times, and null for what they leave out. */
function mended(tool: Tool, given: Record<string, unknown>): Record<string, unknown> {
  const { properties = {} } = published(tool.input);
  const present = Object.entries(given).filter(([, value]) => value !== null);
  return Object.fromEntries(
    present.map(([name, value]) => {
      if (typeof value !== "string" || (properties[name]?.type ?? "string") === "string") return [name, value];
      try {
        return [name, JSON.parse(value)];
      } catch {
        return [name, value];
      }
    }),
  );
}

/** Serves the tools on stdin and stdout. The process ends when stdin closes. */
export async function serveStdio(workspace: Workspace): Promise<void> {
  const server = new Server({ name: "edgesmith", version: VERSION }, { capabilities: { tools: {} } });
  server.setRequestHandler(ListToolsRequestSchema, () => ({
    tools: TOOLS.map(({ name, description, input, output, readOnly }) => ({
      name,
      description,
      inputSchema: published(input),
      outputSchema: published(output),
      annotations: { readOnlyHint: readOnly, destructiveHint: false, idempotentHint: true, openWorldHint: false },
    })),
  }));
  server.setRequestHandler(CallToolRequestSchema, async ({ params }, { signal }): Promise<CallToolResult> => {
    const tool = TOOLS.find(({ name }) => name === params.name);
    if (!tool) {
      const hint = didYouMean(
        params.name,
        TOOLS.map(({ name }) => name),
      );
      throw new McpError(ErrorCode.InvalidParams, `Unknown tool ${quote(params.name)}.${hint}`);
    }
    try {
      const text = JSON.stringify(await tool.run(mended(tool, params.arguments ?? {}), quietTask(workspace, signal)));
      return { content: [{ type: "text", text }], structuredContent: JSON.parse(text) };
    } catch (error) {
      return { isError: true, content: [{ type: "text", text: messageOf(error) }] };
    }
  });
  await server.connect(new StdioServerTransport());
}
