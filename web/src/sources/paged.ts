import type { Range } from "../core/structures.js";
import { MeshReelError } from "../errors.js";
import { PAGE, Pages } from "./pages.js";
import type { Source } from "./source.js";

const KEPT_BYTES = 64 << 20;

/** Puts the bytes from `start` up to `end` into the pages. */
export type Loader = (start: number, end: number, pages: Pages) => Promise<unknown>;

/** A file of a known size that is read by ranges, and of which only the latest are kept. */
export class PagedSource implements Source {
  readonly isSeekable = true;
  private readonly loading = new Map<number, Promise<unknown>>();
  private largestFetch = 0;

  constructor(
    readonly size: number,
    private readonly load: Loader,
    private readonly pages = new Pages(),
  ) {}

  copy(offset: number, out: Uint8Array): boolean {
    return this.pages.copy(offset, out);
  }

  async fetch(ranges: readonly Range[]): Promise<void> {
    const inside = ranges.map(({ offset, size }) => ({
      offset,
      size: Math.min(size, this.size - offset),
    }));
    const lacking = new Set(inside.flatMap((range) => this.pages.lacking(range)));
    // There must be room for the segment in use and for the next, however large they are.
    this.largestFetch = Math.max(this.largestFetch, lacking.size * PAGE);
    this.pages.shrinkTo(KEPT_BYTES + 2 * this.largestFetch);

    const fresh = [...lacking].filter((page) => !this.loading.has(page)).sort((a, b) => a - b);
    for (let first = 0, end = 1; end <= fresh.length; end++) {
      if (fresh[end] === fresh[end - 1] + 1) continue;
      this.start(fresh.slice(first, end));
      first = end;
    }
    await Promise.all([...lacking].flatMap((page) => this.loading.get(page) ?? []));
  }

  /** One request for a run of pages. A failed one is tried again by the next `fetch`. */
  private start(run: readonly number[]): void {
    const end = Math.min((run[0] + run.length) * PAGE, this.size);
    const request = this.load(run[0] * PAGE, end, this.pages).finally(() => {
      for (const page of run) this.loading.delete(page);
    });
    for (const page of run) this.loading.set(page, request);
  }
}

export function sourceOfBlob(blob: Blob): Source {
  return new PagedSource(blob.size, async (start, end, pages) => {
    try {
      pages.write(start, new Uint8Array(await blob.slice(start, end).arrayBuffer()));
    } catch {
      throw new MeshReelError("changed", "The file has been changed or moved. Open it again");
    }
  });
}
