/** What a `.mreel` file holds, as plain data. All arrays are the caller's own. */

export type Domain = "point" | "edge" | "face" | "corner" | "curve";
export type GeometryType = "mesh" | "points" | "curves" | "instances";

/** Booleans come as bytes, and 16-bit floats as 32-bit ones. */
export type Values =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

export interface Attribute {
  readonly name: string;
  /** Blender's name for the data type. "FLOAT2" on corners is a UV map. */
  readonly kind: string;
  readonly domain: Domain;
  readonly components: number;
  readonly values: Values;
}

export interface Material {
  readonly name: string;
  /** Absent where the file has only the name. The colour is linear RGBA. */
  readonly look?: {
    readonly baseColour: readonly number[];
    readonly roughness: number;
    readonly metallic: number;
  };
}

/** Geometry without its positions. Frames share one object for as long as it does not change. */
export interface Mesh {
  readonly geometry: GeometryType;
  readonly vertexCount: number;
  readonly faceSizes: Uint32Array;
  /** The vertices of one face after another. */
  readonly corners: Uint32Array;
  /** Each face as a fan from its first corner. */
  readonly triangles: Uint32Array;
  readonly looseEdges: Uint32Array;
  /** Every edge, lower vertex first and sorted, if some attribute lies on edges; or else none. */
  readonly edges: Uint32Array;
  /** How many of the vertices each curve takes, one curve after another. */
  readonly curveSizes: Uint32Array;
  readonly attributes: readonly Attribute[];
  readonly materials: readonly Material[];
  readonly notes: ReadonlyMap<string, string>;
}

export interface Frame {
  /** Three for each vertex, in object space. */
  readonly positions: Float32Array;
  /** The mesh's own array, which other frames may share. */
  readonly triangles: Uint32Array;
  readonly mesh: Mesh;
  /** The mesh's attributes, and those that are animated. */
  readonly attributes: ReadonlyMap<string, Attribute>;
  /** Three for each vertex, and four for `colours`, if the track has these channels. */
  readonly normals?: Float32Array;
  readonly colours?: Float32Array;
}

/** What is known of an animated object without decoding a frame. */
export interface TrackFacts {
  readonly name: string;
  readonly codec: string;
  readonly fps: number;
  readonly frameCount: number;
  /** Rising: each frame's place on a timeline that runs at `fps`. */
  readonly frameNumbers: Float64Array;
  /** The guaranteed world-space error, if there is one. */
  readonly errorLimit?: number;
  readonly metresPerUnit?: number;
  readonly changesTopology: boolean;
  /** For instances: the names of the tracks that the attribute `instance_index` chooses among. */
  readonly shapes: readonly string[];
  /** Whether the track is not drawn for itself: it is shown through instances, or is a locator. */
  readonly isShape: boolean;
  /** Whether it is a camera or an empty, whose mesh is a single point. */
  readonly isLocator: boolean;
  readonly isCamera: boolean;
  readonly notes: ReadonlyMap<string, string>;
}

/** Where a frame's geometry is, and whether it is shown. */
export interface Placement {
  /** From object space to world space, column by column, as WebGL and three.js have it. */
  readonly matrix: Float64Array;
  readonly hiddenInViewport: boolean;
  readonly hiddenInRender: boolean;
  /** Whether nothing may be interpolated between this frame and the one before. */
  readonly isJump: boolean;
}

export interface OpenOptions {
  /** Aborts the opening, and closes the reel if it is already open. */
  signal?: AbortSignal;
  /** Sent with every request for a URL. */
  headers?: HeadersInit;
  credentials?: RequestCredentials;
  /** Whether to decode in a worker. By default that is so wherever there are web workers. */
  worker?: boolean;
  /** The most bytes that decoding may hold at one time. Lower it for files from strangers. */
  memoryLimit?: number;
}
