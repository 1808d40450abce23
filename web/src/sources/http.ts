/** Files from a URL: by range requests where the server has them, and otherwise as they arrive. */

import { PagedSource } from "./paged.js";
import { PAGE, Pages } from "./pages.js";
import { type Address, PARTIAL_CONTENT, Server } from "./server.js";
import type { Source } from "./source.js";

const FIRST_REQUEST = 2 * PAGE; // often the mesh and the first frames, or a whole small file
/** A first range that fails may have met a dropped connection, or a server that gzips it. */
const TRIES_WITH_RANGES = 2;

export async function sourceOfAddress(address: Address, signal: AbortSignal): Promise<Source> {
  for (let tries = address.mayUseRanges ? TRIES_WITH_RANGES : 0; ; tries--) {
    const server = new Server(address, signal);
    const first = await server.request(tries ? FIRST_REQUEST : Infinity);
    if (!tries || (first && first.status !== PARTIAL_CONTENT)) return new Download(server, first);
    const source = first && (await byRanges(server, first).catch(() => undefined));
    if (source) return source;
  }
}

/** Nothing if the server's ranges are not the file's own bytes, as when it compresses them. */
async function byRanges(server: Server, first: Response): Promise<Source | undefined> {
  const bytes = new Uint8Array(await first.arrayBuffer());
  const size = await server.sizeOf(first, FIRST_REQUEST);
  if (!size || bytes.length !== Math.min(size, FIRST_REQUEST)) return undefined;
  const pages = new Pages();
  pages.write(0, bytes);
  return new PagedSource(size, server.load.bind(server), pages);
}

/** A whole response, which is kept as it arrives. */
class Download implements Source {
  readonly isSeekable = false;
  size = Infinity;
  private readonly pages = new Pages();
  private loading?: Promise<void>;
  private readonly waiting: (() => void)[] = [];

  constructor(
    private readonly server: Server,
    response: Response | undefined,
  ) {
    // A failure that nobody waits for is met again by the next `fetch`.
    this.load(response).catch(() => undefined);
  }

  copy(offset: number, out: Uint8Array): boolean {
    return this.pages.copy(offset, out);
  }

  /** Where a segment ends is not known before it has arrived, so any new bytes are worth a try. */
  async fetch(): Promise<void> {
    if (this.size < Infinity) return;
    await new Promise<void>((resume, fail) => {
      this.waiting.push(resume);
      this.load().then(resume, fail);
    });
  }

  private load(response?: Response): Promise<void> {
    const wake = (): void => {
      for (const resume of this.waiting.splice(0)) resume();
    };
    return (this.loading ??= this.server.load(0, Infinity, this.pages, response, wake).then(
      (size) => void (this.size = size),
      (error: unknown) => {
        this.loading = undefined;
        throw error;
      },
    ));
  }
}
