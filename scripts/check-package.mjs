// Installs the packed package in an empty folder, then runs the demo and the file it generates.
// With --git, it installs this checkout's last commit from its git URL instead.

import { deepStrictEqual } from "node:assert";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);
const folder = mkdtempSync(join(tmpdir(), "edgesmith-package-"));
const run = (program, args, cwd = folder) =>
  execFileSync(program, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

try {
  let source = `git+${root.href.replace(/\/$/, "")}`;
  if (!process.argv.includes("--git")) {
    run("npm", ["pack", "--silent", "--pack-destination", folder], fileURLToPath(root));
    source = join(folder, readdirSync(folder)[0]);
  }
  writeFileSync(join(folder, "package.json"), '{ "private": true, "type": "module" }\n');
  run("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", source]);
  const demo = JSON.parse(run(join(folder, "node_modules", ".bin", "edgesmith"), ["demo", "--json"]));
  const rerun = JSON.parse(run(process.execPath, [demo.file, "--json"]));
  deepStrictEqual(
    rerun.strategyResults.map(({ stats }) => stats),
    demo.strategies.map(({ test }) => test),
  );

  writeFileSync(
    join(folder, "use.ts"),
    'import { EdgesmithError } from "edgesmith";\nexport const kind: string = new EdgesmithError("input", "").kind;\n',
  );
  const tsc = fileURLToPath(new URL("node_modules/typescript/bin/tsc", root));
  run(process.execPath, [tsc, "--strict", "--skipLibCheck", "--module", "nodenext", "use.ts"]);
  run(process.execPath, ["use.js"]);
  console.log("The installed package runs its demo, its generated file and a typed import.");
} finally {
  rmSync(folder, { recursive: true, force: true });
}
