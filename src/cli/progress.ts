import type { Progress } from "../core/task.js";
import { formatDuration, formatNumber, oneLine } from "../core/text.js";

const BAR_WIDTH = 20;
const QUIET_START_MS = 300;
const TERMINAL_REDRAW_MS = 100;
const LOG_LINE_MS = 5000;

/** Progress on stderr: a bar with an estimate on a terminal, an occasional line anywhere else. */
export class ProgressLine {
  private label = "";
  private startedAt = 0;
  private startedFrom = 0;
  private dueAt = performance.now() + (process.stderr.isTTY ? QUIET_START_MS : LOG_LINE_MS);
  private visible = false;

  update({ label, done, total }: Progress): void {
    const now = performance.now();
    if (label !== this.label || done < this.startedFrom) {
      this.label = label;
      this.startedAt = now;
      this.startedFrom = done;
    }
    if (now < this.dueAt) return;
    const { isTTY, columns } = process.stderr;
    this.dueAt = now + (isTTY ? TERMINAL_REDRAW_MS : LOG_LINE_MS);
    let text = `${oneLine(label)} ${formatNumber(done, 0)}`;
    if (total) {
      const share = Math.min(1, done / total);
      const filled = Math.round(share * BAR_WIDTH);
      const bar = isTTY ? `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ` : "";
      const left = ((now - this.startedAt) * (total - done)) / (done - this.startedFrom);
      const estimate = Number.isFinite(left) && left >= 1000 ? `, about ${formatDuration(left)} left` : "";
      text = `${oneLine(label)} ${bar}${Math.floor(share * 100)}%${estimate}`;
    }
    process.stderr.write(isTTY ? `\r\x1b[K${text.slice(0, (columns || 80) - 1)}` : `${text}\n`);
    this.visible = isTTY;
  }

  clear(): void {
    if (this.visible) process.stderr.write("\r\x1b[K");
    this.visible = false;
  }
}
