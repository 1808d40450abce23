/** The structures of core/include/meshreel.h. Each function takes the fields in their order. */

import type { Attribute, Material, Mesh, TrackFacts, Values } from "../types.js";
import type { ArrayType, Fields } from "./memory.js";

export interface Range {
  readonly offset: number;
  readonly size: number;
}

export interface Segment {
  readonly firstFrame: number;
  readonly frameCount: number;
  readonly bytes: Range;
}

export interface TrackHeader {
  readonly facts: TrackFacts;
  /** None, one or `frameCount` matrices, row by row. */
  readonly matrices: Float64Array;
  /** None, or one for each frame. */
  readonly flags: Uint8Array;
  readonly segments: readonly Segment[];
}

/** A frame as the core gives it. `mesh` is absent if the caller said that it has that one. */
export interface Pose {
  readonly mesh?: Mesh;
  readonly meshId: number;
  readonly positions: Float32Array;
  readonly normals?: Float32Array;
  readonly colours?: Float32Array;
  readonly attributes: readonly Attribute[];
}

const GEOMETRIES = ["mesh", "points", "curves", "instances"] as const;
const DOMAINS = ["point", "edge", "face", "corner", "curve"] as const;
const FLOAT16 = 9;
const TYPES: readonly ArrayType<Values>[] = [
  Uint8Array,
  Int8Array,
  Uint8Array,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
  Uint16Array,
  Float32Array,
  Float64Array,
];

export function readRanges(fields: Fields, length: number): Range[] {
  return Array.from({ length }, () => readRange(fields));
}

function readRange(fields: Fields): Range {
  return { offset: fields.u64(), size: fields.u64() };
}

export function readTrack(fields: Fields): TrackHeader {
  const [name, codec, fps] = [fields.text(), fields.text(), fields.u64() / fields.u64()];
  const [limit, unit] = [fields.f64(), fields.f64()];
  const [frameCount, , matrixCount, , , isShape, shapeCount, noteCount, segmentCount] = counts(
    fields,
    9,
  );
  const frameNumbers = fields.array(Float64Array, frameCount);
  const matrices = fields.array(Float64Array, 16 * matrixCount);
  const flags = fields.array(Uint8Array, frameCount);
  const facts = {
    name,
    codec,
    fps,
    frameCount,
    frameNumbers,
    errorLimit: limit < 0 ? undefined : limit,
    metresPerUnit: unit || undefined,
    isShape: isShape !== 0,
    changesTopology: fields.u32() !== 0,
    shapes: fields.list(shapeCount, (names) => names.text()),
    notes: readNotes(fields, noteCount),
  };
  const segments = fields.list(segmentCount, readSegment);
  const [isLocator, isCamera] = counts(fields, 2).map(Boolean);
  return { facts: { ...facts, isLocator, isCamera }, matrices, flags, segments };
}

export function readPose(fields: Fields, knownMeshId: number | undefined): Pose {
  const meshFields = fields.pointee();
  const [meshId, attributeCount] = counts(fields, 2);
  const [geometry, vertices] = counts(meshFields, 2);
  const [positions, normals, colours] = [3, 3, 4].map((size) =>
    fields.array(Float32Array, size * vertices),
  );
  return {
    mesh: meshId === knownMeshId ? undefined : readMesh(meshFields, geometry, vertices),
    meshId,
    positions,
    normals: normals.length ? normals : undefined,
    colours: colours.length ? colours : undefined,
    attributes: fields.list(attributeCount, readAttribute),
  };
}

/** What a drawing needs of a mesh. The materials are read only if they are asked for. */
export function readMeshOutline(
  fields: Fields,
): Pick<Mesh, "geometry" | "vertexCount"> & { materials(): Material[] } {
  const [geometry, vertexCount, , , , , , , , materialCount] = counts(fields, 18);
  const materials = (): Material[] => fields.list(materialCount, readMaterial);
  return { geometry: GEOMETRIES[geometry], vertexCount, materials };
}

function readMesh(fields: Fields, geometry: number, vertexCount: number): Mesh {
  const [faces, corners, triangles, looseEdges, edges, curves, attributes, materials, notes] =
    counts(fields, 9);
  return {
    geometry: GEOMETRIES[geometry],
    vertexCount,
    faceSizes: fields.array(Uint32Array, faces),
    corners: fields.array(Uint32Array, corners),
    triangles: fields.array(Uint32Array, 3 * triangles),
    looseEdges: fields.array(Uint32Array, 2 * looseEdges),
    edges: fields.array(Uint32Array, 2 * edges),
    curveSizes: fields.array(Uint32Array, curves),
    attributes: fields.list(attributes, readAttribute),
    materials: fields.list(materials, readMaterial),
    notes: readNotes(fields, notes),
  };
}

function readAttribute(fields: Fields): Attribute {
  const [name, kind] = [fields.text(), fields.text()];
  const [domain, type, count, components] = counts(fields, 4);
  const stored = fields.array(TYPES[type], count * components);
  const values = type === FLOAT16 ? Float32Array.from(stored as Uint16Array, fromHalf) : stored;
  return { name, kind, domain: DOMAINS[domain], components, values };
}

function readMaterial(fields: Fields): Material {
  const [name, hasLook] = [fields.text(), fields.u32()];
  const baseColour = fields.floats(4);
  const look = { baseColour, roughness: fields.f32(), metallic: fields.f32() };
  return hasLook ? { name, look } : { name };
}

function readSegment(fields: Fields): Segment {
  return { firstFrame: fields.u32(), frameCount: fields.u32(), bytes: readRange(fields) };
}

function readNotes(fields: Fields, count: number): Map<string, string> {
  return new Map(fields.list(count, (note) => [note.text(), note.text()] as const));
}

export function counts(fields: Fields, length: number): number[] {
  return Array.from({ length }, () => fields.u32());
}

function fromHalf(bits: number): number {
  const [sign, exponent, fraction] = [bits >> 15 ? -1 : 1, (bits >> 10) & 31, (bits & 1023) / 1024];
  if (exponent === 31) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? 2 ** (exponent - 15) * (1 + fraction) : 2 ** -14 * fraction);
}
