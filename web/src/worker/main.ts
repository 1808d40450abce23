/** The worker's script. It serves one reel, and ends with it. */

import { MeshReelError, messageOf } from "../errors.js";
import { Decoder } from "./decoder.js";
import type { Reply, Request } from "./messages.js";

const decoder = new Decoder();

self.onmessage = async ({ data: { id, call, parameters } }: MessageEvent<Request>) => {
  try {
    const method = decoder[call].bind(decoder) as (...given: unknown[]) => Promise<unknown>;
    const result = await method(...parameters);
    // All of a result's arrays are new, so they are handed over and not copied.
    const transfer = [...buffersIn(result, new Set())];
    self.postMessage({ id, result } satisfies Reply, { transfer });
  } catch (error) {
    const code = error instanceof MeshReelError ? error.code : undefined;
    self.postMessage({ id, error: { code, message: messageOf(error) } } satisfies Reply);
  }
};

function buffersIn(value: unknown, found: Set<ArrayBufferLike>): Set<ArrayBufferLike> {
  if (ArrayBuffer.isView(value)) found.add(value.buffer);
  else if (value instanceof Object) for (const part of Object.values(value)) buffersIn(part, found);
  return found;
}
