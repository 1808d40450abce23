import type { Values } from "../types.js";

export interface ArrayType<T extends Values> {
  new (buffer: ArrayBuffer): T;
  readonly BYTES_PER_ELEMENT: number;
}

const utf8 = new TextDecoder();

/** Reads one C structure's fields in their order, and copies out whatever they point at. */
export class Fields {
  private readonly view: DataView;

  constructor(
    private readonly buffer: ArrayBuffer,
    private at: number,
  ) {
    this.view = new DataView(buffer);
  }

  u32(): number {
    return this.view.getUint32(this.take(4), true);
  }

  u64(): number {
    return Number(this.view.getBigUint64(this.take(8), true));
  }

  f32(): number {
    return this.view.getFloat32(this.take(4), true);
  }

  floats(length: number): number[] {
    return Array.from({ length }, () => this.f32());
  }

  f64(): number {
    return this.view.getFloat64(this.take(8), true);
  }

  text(): string {
    return textAt(this.buffer, this.u32());
  }

  /** The structure that the next field points at. */
  pointee(): Fields {
    return new Fields(this.buffer, this.u32());
  }

  /** The array that the next field points at. A null pointer gives an empty one. */
  array<T extends Values>(type: ArrayType<T>, count: number): T {
    const start = this.u32();
    return new type(this.buffer.slice(start, start && start + count * type.BYTES_PER_ELEMENT));
  }

  /** The structures that the next field points at. `read` must take all of one's fields. */
  list<T>(count: number, read: (fields: Fields) => T): T[] {
    const items = this.pointee();
    return Array.from({ length: count }, () => read(items));
  }

  private take(size: number): number {
    this.at = Math.ceil(this.at / size) * size + size;
    return this.at - size;
  }
}

export function textAt(buffer: ArrayBuffer, start: number): string {
  const bytes = new Uint8Array(buffer, start);
  return utf8.decode(bytes.subarray(0, bytes.indexOf(0)));
}
