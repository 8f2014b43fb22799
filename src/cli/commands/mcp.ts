import { homedir } from "node:os";
import { dirname, join } from "node:path";
import type { Command } from "commander";
import { openWorkspace } from "../../core/workspace.js";

export function define(command: Command): void {
  command.addHelpText("after", "\nExample:\n  edgesmith mcp --dir ~/trading").action(async () => {
    // Only the protocol may go to stdout.
    console.log = console.info = console.debug = console.error;
    // Desktop hosts start servers in the root folder, which is no place for a workspace.
    const inRoot = dirname(process.cwd()) === process.cwd();
    const workspace = openWorkspace(command.optsWithGlobals().dir, inRoot ? join(homedir(), ".edgesmith") : ".");
    const { serveStdio } = await import("../../mcp/server.js");
    await serveStdio(workspace);
  });
}
