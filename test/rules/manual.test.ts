import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkStrategy } from "../../src/rules/compile.js";
import { FUNCTIONS } from "../../src/rules/reference.js";
import { ROOT } from "../support/run.js";

const PAGE = join(ROOT, "docs", "rules.md");
const HEADER = "| Function | Value |\n|---|---|\n";

test("the manual lists every function as the catalogue describes it (vitest --update rewrites it)", async () => {
  const rows = [...FUNCTIONS.values()].map(
    ({ signature, description }) => `| \`${signature}\` | ${description.replaceAll("|", "\\|")} |\n`,
  );
  await expect(readFileSync(PAGE, "utf8").split(HEADER)[0] + HEADER + rows.join("")).toMatchFileSnapshot(PAGE);
});

test("the manual's example is a valid strategy", () => {
  const example = JSON.parse(/```json\n(.*?)```/s.exec(readFileSync(PAGE, "utf8"))[1]);
  expect(checkStrategy(example).intervals).toEqual(["1h", "1d"]);
});
