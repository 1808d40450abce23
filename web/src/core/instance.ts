/** The core in a WebAssembly instance. Its memory never shrinks, so dropping it gives that back. */

import { MeshReelError } from "../errors.js";
import { Fields, textAt } from "./memory.js";

/** Those of the core's two headers and of core/wasm/host.c. Pointers are addresses. */
type Functions = Record<
  | "_initialize"
  | "malloc"
  | "free"
  | `mr_hosted_${"reader" | "player" | "clock" | "draw"}`
  | `meshreel_${"open" | "scan" | "track_count" | "get_track" | "read_frame" | "work"}`
  | `meshreel_${"missing" | "cursor_missing" | "message" | "memory_used" | "set_cache_limit"}`
  | `meshreel_clock_${"include" | "read"}`
  | "meshreel_camera_view"
  | `meshreel_player_${"destroy" | "seek" | "cursor" | "message"}`,
  (...parameters: number[]) => number
>;
export type Core = Functions & { readonly memory: WebAssembly.Memory; readonly room: number };

export const [OK, DAMAGED, UNSUPPORTED, OUT_OF_MEMORY, PENDING, BUSY] = [0, 1, 2, 3, 6, 7];
const CONVERSION = "To convert it, run: meshreel encode IN.mreel OUT.mreel";

/** `room` is for a result that the core returns through a pointer. */
export async function instantiate(
  module: WebAssembly.Module,
  read: (offset: number, out: number, size: number) => number = () => DAMAGED,
): Promise<Core> {
  // The C library links in a few system calls for files and clocks, which this host never needs.
  const imports = { host: { read }, wasi_snapshot_preview1: new Proxy({}, { get: () => () => 0 }) };
  const core = (await WebAssembly.instantiate(module, imports)).exports as unknown as Core;
  core._initialize();
  return { ...core, room: core.malloc(64) };
}

/** WebAssembly's integers arrive with a sign, which `>>> 0` takes off an address. */
export function fieldsAt(core: Core, address: number): Fields {
  return new Fields(core.memory.buffer, address >>> 0);
}

/** False if bytes are missing. A failure is thrown, with the cause that is at `message()`. */
export function isDone(core: Core, status: number, message: () => number): boolean {
  if (status === OK || status === PENDING) return status === OK;
  const cause = textAt(core.memory.buffer, message() >>> 0);
  if (status === OUT_OF_MEMORY)
    throw new MeshReelError("memory", `The file cannot be read: ${cause}`);
  if (status !== UNSUPPORTED) throw new MeshReelError("damaged", `The file is damaged: ${cause}`);
  const advice = cause.includes("knows only") ? `. ${CONVERSION}` : "";
  throw new MeshReelError("unsupported", `The file cannot be read: ${cause}${advice}`);
}
