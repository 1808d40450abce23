import { type Core, instantiate } from "./core/instance.js";
import { coreModule } from "./core/module.js";
import { MeshReelError } from "./errors.js";
import { type Track, trackOf } from "./track.js";
import type { OpenOptions } from "./types.js";
import { Connection } from "./worker/connection.js";
import type { Input } from "./worker/decoder.js";

export type ReelSource = string | URL | ArrayBuffer | ArrayBufferView | Blob;

export interface Reel {
  readonly tracks: readonly Track[];
  /** Stops the worker and the downloads, and frees all memory. Frames already read stay valid. */
  close(): void;
}

let ownCore: Promise<Core> | undefined;

const MEMORY_LIMIT = 2e9;
/** Where ranges disagree again and again, as from a cache that mixes takes, a download will not. */
const CHANGES_WITH_RANGES = 2;

/**
 * Opens a `.mreel` file from a URL, from its bytes or from a `File`. It resolves as soon as the
 * tracks are known, and rejects with a `MeshReelError`.
 */
export function openReel(source: ReelSource, options: OpenOptions = {}): Promise<Reel> {
  return open(source, options, 0);
}

/** `changes` is how often the file has been found replaced so far. */
async function open(source: ReelSource, options: OpenOptions, changes: number): Promise<Reel> {
  const { signal, worker = typeof Worker !== "undefined", memoryLimit = MEMORY_LIMIT } = options;
  const input = inputOf(source, options, changes < CHANGES_WITH_RANGES);
  const reopen = (): Promise<Reel> => open(source, options, changes + 1);
  const module = await coreModule();
  const core = await (ownCore ??= instantiate(module));
  signal?.throwIfAborted();
  const connection = new Connection(worker);
  const abort = (): void => {
    connection.close(signal?.reason as Error);
  };
  const close = (): void => {
    signal?.removeEventListener("abort", abort);
    connection.close();
  };
  signal?.addEventListener("abort", abort, { once: true });
  try {
    const { headers, span } = await connection.call(
      "open",
      module,
      input,
      Math.min(memoryLimit, 2 ** 32 - 1),
    );
    const file = { connection, core, span, reopen };
    return { tracks: headers.map((header, number) => trackOf(file, number, header)), close };
  } catch (error) {
    close();
    const hasChanged = error instanceof MeshReelError && error.code === "changed";
    if (hasChanged && changes < CHANGES_WITH_RANGES) return reopen();
    throw error;
  }
}

function inputOf(source: ReelSource, options: OpenOptions, mayUseRanges: boolean): Input {
  if (typeof source === "string" || source instanceof URL) {
    // A worker made from a blob has no address of its own to resolve a relative one against.
    const base =
      typeof document === "undefined"
        ? (globalThis as { location?: Location }).location?.href
        : document.baseURI;
    // A Headers object cannot be sent to a worker.
    const [headers, { credentials }] = [[...new Headers(options.headers)], options];
    try {
      return { url: new URL(source, base).href, headers, credentials, mayUseRanges };
    } catch {
      throw new TypeError(`"${String(source)}" is not a URL. For a file on disk, pass its bytes`);
    }
  }
  if (source instanceof Blob) return source;
  if (source instanceof ArrayBuffer) return new Uint8Array(source);
  if (ArrayBuffer.isView(source))
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength);
  throw new TypeError("openReel takes a URL, bytes or a Blob");
}
