// Installs and builds a checkout when it needs it, so that `npm start` and `npm test` work on a fresh clone.
import { execSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

// Output goes to stderr, which leaves stdout to the command that follows.
const run = (command) => execSync(command, { stdio: ["ignore", 2, 2] });
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (existsSync("src")) {
  if (!existsSync("node_modules/.package-lock.json") || !existsSync("node_modules/esbuild")) {
    console.error("Installing dependencies…");
    // --no-global: `npm install --global GIT_URL` hands its own setting down to this script.
    run("npm ci --no-global --include=dev --ignore-scripts --no-audit --no-fund");
  }
  const inputs = ["src", "scripts"].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).map((path) => join(folder, path)),
  );
  const builtAt = changedAt("dist/.built");
  if ([...inputs, "package.json"].some((path) => changedAt(path) > builtAt)) {
    console.error("Building…");
    run("node scripts/build.mjs");
  }
}
