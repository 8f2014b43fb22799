import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { CLI } from "../support/run.js";

export const RULES = { name: "cross", interval: "1h", longEntry: "crossAbove(close, sma(close, 20))", maxMinutes: 300 };

export async function connect(transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  // Once it has listed the tools, the client checks every answer against its output schema.
  await client.listTools();
  return Object.assign(client, {
    /** The structured answer. An error answer throws. */
    async ask(name, input = {}, options = {}) {
      const result = await client.callTool({ name, arguments: input }, undefined, options);
      if (result.isError) throw new Error(result.content[0].text);
      return result.structuredContent;
    },
  });
}

/** A client of a server that was started in the root folder. */
export const overStdio = (args, env = {}) =>
  connect(
    new StdioClientTransport({
      command: process.execPath,
      args: [CLI, "mcp", ...args],
      cwd: "/",
      env: { EDGESMITH_OFFLINE: "1", ...env },
    }),
  );
