export type ErrorCode = "damaged" | "unsupported" | "memory" | "network" | "changed" | "closed";

/** Why a file cannot be opened or a frame cannot be read. The message is fit to show to a user. */
export class MeshReelError extends Error {
  override readonly name = "MeshReelError";

  constructor(
    readonly code: ErrorCode,
    message: string,
  ) {
    super(message);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
