import packed from "embedded:core";

import { MeshReelError, messageOf } from "../errors.js";

let compiled: Promise<WebAssembly.Module> | undefined;

/** The core, compiled once for all reels. */
export function coreModule(): Promise<WebAssembly.Module> {
  return (compiled ??= compile());
}

async function compile(): Promise<WebAssembly.Module> {
  try {
    const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
    const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return await WebAssembly.compile(await new Response(unpacked).arrayBuffer());
  } catch (error) {
    const need = "MeshReel needs WebAssembly with SIMD, which is not available here";
    const advice = "Use a current Chrome, Edge or Firefox, or Safari 16.4 or later";
    throw new MeshReelError("unsupported", `${need} (${messageOf(error)}). ${advice}`);
  }
}
