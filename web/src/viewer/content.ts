/** What `meshreel share` has put into the page. formats/web_page.py writes it. */

import { ClampToEdgeWrapping, MirroredRepeatWrapping, RepeatWrapping } from "three";
import { SRGBColorSpace, Texture } from "three";

export interface Content {
  /** For messages. */
  readonly name: string;
  readonly title: string;
  readonly source: Uint8Array | File;
  readonly up: "Y" | "Z";
  /** Base-colour images, by the name of their material. */
  readonly textures: ReadonlyMap<string, Texture>;
  readonly warning?: string;
}

interface ImageUse {
  readonly material: string;
  /** The first two rows of the matrix that takes (u, v, 1) to a place in the image. */
  readonly mapping: [number, number, number, number, number, number];
  readonly wrapping: keyof typeof WRAPPINGS;
}

const WRAPPINGS = {
  repeat: RepeatWrapping,
  mirror: MirroredRepeatWrapping,
  extend: ClampToEdgeWrapping,
};

export function contentOfFile(file: File): Content {
  const { name } = file;
  return { name, title: name.replace(/\.mreel$/i, ""), source: file, up: "Z", textures: new Map() };
}

/** Reads the element with the id "content", and removes it to free its text. */
export async function contentOfPage(holder: HTMLElement): Promise<Content> {
  holder.remove();
  const source = bytesOf(holder);
  const textures = new Map<string, Texture>();
  const unreadable: string[] = [];
  for (const image of holder.querySelectorAll("img")) {
    const uses = JSON.parse(image.dataset.uses ?? "[]") as ImageUse[];
    image.remove();
    if (!image.naturalWidth) await image.decode().catch(() => undefined);
    const shared = new Texture(image);
    for (const use of uses) {
      if (image.naturalWidth) textures.set(use.material, textureFor(use, shared));
      else unreadable.push(use.material);
    }
  }
  const warning = unreadable.length
    ? `These materials are shown without theirs: ${unreadable.join(", ")}.`
    : undefined;
  const up = holder.dataset.up === "Y" ? "Y" : "Z";
  // `document.title` would join spaces that were typed.
  const title = document.querySelector("title")?.text ?? "";
  return { name: "This page", title, source, up, textures, warning };
}

/** The file comes as Base64 in many pieces, since browsers limit the length of a string. */
function bytesOf(holder: HTMLElement): Uint8Array {
  const bytes = new Uint8Array(Number(holder.dataset.size));
  let at = 0;
  try {
    for (const piece of holder.querySelectorAll("script")) {
      const text = atob(piece.text);
      for (let i = 0; i < text.length; i++) bytes[at++] = text.charCodeAt(i);
      piece.text = "";
    }
  } catch {
    // A piece that is not Base64 is reported below, like one that is missing.
  }
  if (at !== bytes.length) throw new Error("It is damaged. Ask for a new copy");
  return bytes;
}

function textureFor({ mapping, wrapping }: ImageUse, shared: Texture): Texture {
  const texture = shared.clone();
  texture.colorSpace = SRGBColorSpace;
  texture.wrapS = texture.wrapT = WRAPPINGS[wrapping];
  texture.anisotropy = 8;
  texture.matrixAutoUpdate = false;
  texture.matrix.set(...mapping, 0, 0, 1);
  return texture;
}
