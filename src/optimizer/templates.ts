import { readFile } from "node:fs/promises";
import { packagePath } from "../core/package.js";

/** Renders a Handlebars file of the package. Nothing is escaped, and a missing value throws. */
export async function renderTemplate(folder: "prompts" | "templates", name: string, values: object): Promise<string> {
  const { default: Handlebars } = await import("handlebars");
  const source = await readFile(packagePath(folder, `${name}.hbs`), "utf8");
  return Handlebars.compile(source, { noEscape: true, strict: true })(values).trim();
}
