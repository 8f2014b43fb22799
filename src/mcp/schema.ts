import * as z from "zod";

interface Property {
  type?: string | string[];
  items?: Property;
  description?: string;
}

interface ObjectSchema {
  type: "object";
  properties?: Record<string, Property>;
  required?: string[];
}

/** Some hosts refuse a schema that names its draft. */
export function published(schema: z.ZodObject): ObjectSchema {
  const { $schema: _, ...rest } = z.toJSONSchema(schema, { io: "input" });
  return rest as ObjectSchema;
}

function parsedOrSame(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function mendedValue(given: unknown, { type = "string", items }: Property = {}): unknown {
  const value = typeof given === "string" && ![type].flat().includes("string") ? parsedOrSame(given) : given;
  return type === "array" ? [value].flat().map((item) => mendedValue(item, items)) : value;
}

/** Hosts send numbers and objects as strings at times, one item for a list, and null for what they leave out. */
export function mended({ properties = {} }: ObjectSchema, given: Record<string, unknown>): Record<string, unknown> {
  const present = Object.entries(given).filter(([, value]) => value !== null);
  return Object.fromEntries(present.map(([name, value]) => [name, mendedValue(value, properties[name])]));
}
