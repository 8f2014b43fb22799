import { readFile } from "node:fs/promises";
import { asyncBufferFromFile, type FileMetaData, parquetMetadata, parquetMetadataAsync, parquetRead } from "hyparquet";
import { EdgesmithError, messageOf } from "../core/errors.js";
import { writeAtomic } from "../core/files.js";
import { hashColumns } from "../core/hash.js";
import type { Interval } from "../core/interval.js";
import { allocateCandles, CANDLE_FIELDS, type Candle, type Candles, spanOf } from "./candles.js";

const FORMAT_VERSION = 1;

/** Kept as JSON in the Parquet footer, under the key `edgesmith`. */
export interface PartitionSummary {
  version: number;
  rows: number;
  from: number;
  to: number;
  sha256: string;
}

const checksumOf = (candles: Candles): string => hashColumns(CANDLE_FIELDS.map((field) => candles[field]));

function summaryOf(path: string, metadata: FileMetaData): PartitionSummary {
  const text = metadata.key_value_metadata?.find(({ key }) => key === "edgesmith")?.value;
  if (!text) throw new Error("it has no edgesmith footer");
  const summary: PartitionSummary = JSON.parse(text);
  if (summary.version === FORMAT_VERSION) return summary;
  throw new EdgesmithError("data", `${path} has format version ${summary.version}. Upgrade edgesmith to read it.`);
}

async function namingDamage<T>(path: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (error instanceof EdgesmithError) throw error;
    throw new EdgesmithError(
      "data",
      `${path} is damaged: ${messageOf(error)}. Delete it and import that period again.`,
    );
  }
}

export function readSummary(path: string): Promise<PartitionSummary> {
  return namingDamage(path, async () =>
    summaryOf(path, await parquetMetadataAsync(await asyncBufferFromFile(path), { initialFetchSize: 8192 })),
  );
}

export function readPartition(path: string, interval: Interval): Promise<Candles> {
  return namingDamage(path, async () => {
    const file = new Uint8Array(await readFile(path)).buffer;
    const metadata = parquetMetadata(file);
    const summary = summaryOf(path, metadata);
    const candles = allocateCandles(interval, summary.rows);
    await parquetRead({
      file,
      metadata,
      onChunk({ columnName, columnData, rowStart }) {
        const column = candles[columnName as keyof Candle];
        for (let row = 0; column && row < columnData.length; row++) column[rowStart + row] = Number(columnData[row]);
      },
    });
    if (checksumOf(candles) !== summary.sha256) throw new Error("its checksum does not match");
    return candles;
  });
}

export async function writePartition(path: string, candles: Candles): Promise<void> {
  const { parquetWriteBuffer } = await import("hyparquet-writer");
  const rows = candles.timestamp.length;
  const summary: PartitionSummary = { version: FORMAT_VERSION, rows, ...spanOf(candles), sha256: checksumOf(candles) };
  const buffer = parquetWriteBuffer({
    columnData: CANDLE_FIELDS.map((name) => ({
      name,
      nullable: false,
      encoding: "PLAIN",
      ...(name === "timestamp"
        ? { type: "INT64", data: BigInt64Array.from(candles.timestamp, BigInt) }
        : { type: "DOUBLE", data: candles[name] }),
    })),
    codec: "UNCOMPRESSED",
    rowGroupSize: rows,
    kvMetadata: [{ key: "edgesmith", value: JSON.stringify(summary) }],
  });
  await writeAtomic(path, new Uint8Array(buffer));
}
