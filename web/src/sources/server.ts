/** Requests for one file. They are tried again if they fail, and must all meet the same file. */

import { MeshReelError, messageOf } from "../errors.js";
import type { Pages } from "./pages.js";

export interface Address {
  readonly url: string;
  readonly headers: [string, string][];
  readonly credentials?: RequestCredentials;
  readonly mayUseRanges: boolean;
}

export const PARTIAL_CONTENT = 206;
const PAST_THE_END = 416;
/** Besides these, only a server's own errors, from 500 on, may pass by themselves. */
const [TIMED_OUT, TOO_MANY_REQUESTS] = [408, 429];
/** Before each further try. Any new bytes start the count again. */
const WAITS_MILLISECONDS = [100, 500, 1500, 4000];

export class Server {
  /** What the responses have said about the file so far. */
  private readonly marks = new Map<string, string>();

  constructor(
    private readonly address: Address,
    private readonly signal: AbortSignal,
  ) {}

  /** The response for the file's first bytes, or nothing if the browser would not take them. */
  async request(count: number): Promise<Response | undefined> {
    for (let failures = 0; ; failures++) {
      try {
        return await this.requestOnce(0, count);
      } catch (error) {
        if (error instanceof TypeError && count < Infinity) return undefined;
        await this.waitOrFail(error, failures);
      }
    }
  }

  /** Puts a range into the pages, and returns where it ended. `response` may be one for it. */
  async load(
    start: number,
    end: number,
    pages: Pages,
    response?: Response,
    onPiece?: () => void,
  ): Promise<number> {
    for (let failures = 0; ; failures++, response = undefined) {
      try {
        response ??= await this.requestOnce(start, end);
        let offset = response.status === PARTIAL_CONTENT ? start : 0;
        for await (const piece of piecesOf(response)) {
          pages.write(offset, piece);
          offset += piece.length;
          if (offset > start) [start, failures] = [offset, 0];
          onPiece?.();
        }
        if (end === Infinity ? offset >= leastSizeOf(response) : start >= end) return offset;
        throw new Error("the server sent less than was asked for");
      } catch (error) {
        await this.waitOrFail(error, failures);
      }
    }
  }

  /** The file's size, or 0. Another origin may hide Content-Range, but never Content-Length. */
  async sizeOf(partial: Response, asked: number): Promise<number> {
    const [stated, sent] = [Number(totalOf(partial)), lengthOf(partial)];
    if (stated || (sent && sent < asked)) return stated || sent;
    const length = lengthOf(await this.fetch([], "HEAD"));
    // The length may be that of a compressed copy, so the file must be seen to end there.
    const last = length && (await this.requestOnce(length - 1, length + 1));
    return last && (await last.arrayBuffer()).byteLength === 1 ? length : 0;
  }

  private async requestOnce(start: number, end: number): Promise<Response> {
    const range = `bytes=${String(start)}-${String(end - 1)}`;
    const response = await this.fetch(end === Infinity ? [] : [["Range", range]]);
    const { ok, status, headers } = response;
    if (status === PAST_THE_END && !start) return new Response(""); // an empty file
    if (status === PAST_THE_END) throw this.replacement();
    if (!ok) {
      const cause = `the server answered ${String(status)}`;
      const mayPass = status >= 500 || status === TIMED_OUT || status === TOO_MANY_REQUESTS;
      throw mayPass ? new Error(cause) : this.failure(cause);
    }
    this.compare("version", headers.get("ETag")?.replace("W/", "") ?? headers.get("Last-Modified"));
    if (status === PARTIAL_CONTENT) this.compare("size", totalOf(response));
    else this.compare("download", headers.get("Content-Length"));
    return response;
  }

  /** The browser's cache may answer only once the server has said that its copy is current. */
  private fetch(more: [string, string][], method = "GET"): Promise<Response> {
    const { url, credentials } = this.address;
    const headers = [...this.address.headers, ...more];
    return fetch(url, { method, headers, credentials, cache: "no-cache", signal: this.signal });
  }

  private compare(mark: string, value: string | null | undefined): void {
    if (!value) return;
    if ((this.marks.get(mark) ?? value) !== value) throw this.replacement();
    this.marks.set(mark, value);
  }

  private async waitOrFail(error: unknown, failures: number): Promise<void> {
    if (error instanceof MeshReelError) throw error;
    const wait = WAITS_MILLISECONDS.at(failures);
    if (!wait || this.signal.aborted) throw this.failure(messageOf(error));
    await new Promise((resume) => setTimeout(resume, wait));
  }

  private failure(cause: string): MeshReelError {
    return new MeshReelError("network", `${this.address.url} cannot be downloaded: ${cause}`);
  }

  private replacement(): MeshReelError {
    const message = `${this.address.url} has been replaced on its server. Open it again`;
    return new MeshReelError("changed", message);
  }
}

async function* piecesOf(response: Response): AsyncGenerator<Uint8Array> {
  for (const body = response.body?.getReader(); body;) {
    const piece = await body.read();
    if (piece.done) return;
    yield piece.value;
  }
}

/** Firefox and Safari end a body that breaks off as if it were whole, so it has to be measured. */
function leastSizeOf(whole: Response): number {
  // gzip makes a `.mreel` a little larger, and another origin does not show that it has used it.
  const mayBePacked = whole.type === "cors" || whole.headers.has("Content-Encoding");
  return mayBePacked ? 0.999 * lengthOf(whole) - 256 : lengthOf(whole);
}

function totalOf(response: Response): string | undefined {
  return response.headers.get("Content-Range")?.split("/")[1];
}

function lengthOf(response: Response): number {
  return response.ok ? Number(response.headers.get("Content-Length")) : 0;
}
