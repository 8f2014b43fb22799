import type * as z from "zod";
import type { Task } from "../core/task.js";

export interface Tool {
  name: string;
  description: string;
  input: z.ZodObject;
  /** Loose, because a client refuses an answer with a key that a closed schema does not name. */
  output: z.ZodObject<z.ZodRawShape, z.core.$loose>;
  readOnly: boolean;
  run(input: Record<string, unknown>, task: Task): Promise<object>;
}
