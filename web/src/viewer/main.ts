/** The viewer: opens the file that is in the page, or one that is dropped on it or chosen. */

import { type Material, MeshStandardMaterial, type Texture } from "three";

import { MeshReelLoader } from "../three/loader.js";
import type { ReelObject } from "../three/reel_object.js";
import { dismiss, explanation, setState, tell } from "./card.js";
import { type Content, contentOfFile, contentOfPage } from "./content.js";
import { Controls } from "./controls.js";
import { elements } from "./elements.js";
import { survey } from "./extent.js";
import { Stage } from "./stage.js";
import { frameText, Timeline } from "./timeline.js";

const BAD_FRAME = "This frame cannot be shown";

class Viewer {
  private readonly controls: Controls;
  /** Counts the files, so that one that opens late cannot replace a later one. */
  private latest = 0;
  private shown?: Content;
  /** What came in the page, to which there is always a way back. */
  private own?: Content;

  constructor(private readonly stage: Stage) {
    this.controls = new Controls(stage);
    elements.back.onclick = () => this.own && this.open(this.own);
  }

  async openOwn(holder: HTMLElement): Promise<void> {
    try {
      await this.open((this.own = await contentOfPage(holder)));
    } catch (error) {
      this.refuse("This page", error);
    }
  }

  /** What is shown stays, until the new file has opened. */
  async open(content: Content): Promise<void> {
    const turn = ++this.latest;
    setState("loading");
    let reel: ReelObject | undefined;
    try {
      const onMaterial = (material: Material): void => {
        dress(material, content.textures.get(material.name));
      };
      reel = await new MeshReelLoader().setOptions({ onMaterial }).parseAsync(content.source);
      const found = await survey(reel);
      if (turn === this.latest) {
        this.stage.show(reel, found);
        this.present(reel, content);
      } else reel.dispose();
    } catch (error) {
      reel?.dispose();
      if (turn === this.latest) this.refuse(content.name, error);
    }
  }

  private refuse(name: string, error: unknown): void {
    setState(this.shown ? "showing" : "empty");
    tell(`${name} cannot be shown`, explanation(error));
  }

  private present(reel: ReelObject, content: Content): void {
    const timeline = new Timeline(reel);
    const { numbers, fps } = timeline;
    const [first, last] = [numbers[0], numbers[numbers.length - 1]].map(frameText);
    const frames = first === last ? `Frame ${first}` : `Frames ${first} to ${last}`;
    this.shown = content;
    document.title = elements.title.textContent = content.title;
    elements.facts.textContent = `${frames} · ${frameText(fps)} fps`;
    elements.back.hidden = !this.own || content === this.own;
    elements.open.hidden = elements.up.hidden = content === this.own;
    reel.addEventListener("error", ({ error }) => {
      tell(BAD_FRAME, explanation(error));
    });
    reel.addEventListener("change", () => {
      dismiss(BAD_FRAME);
    });
    setState("showing");
    if (content.warning) tell("An image cannot be read", content.warning);
    this.controls.attach(timeline);
    this.controls.setUp(content.up);
    this.controls.setPlaying(!matchMedia("(prefers-reduced-motion: reduce)").matches);
  }
}

function dress(material: Material, image: Texture | undefined): void {
  if (!(material instanceof MeshStandardMaterial)) return;
  // The surface stands back a little, so that the wireframe wins the depth test.
  material.setValues({ polygonOffset: true, polygonOffsetFactor: 1, polygonOffsetUnits: 1 });
  // A surface with no material is grey, which shows folds better than white does.
  if (!material.name && !material.vertexColors) material.color.set(0xb4b8c0);
  if (image) material.setValues({ map: image, color: 0xffffff, vertexColors: false });
}

function acceptFiles(viewer: Viewer): void {
  const { chooser, choose, open } = elements;
  const take = (file: File | undefined): void => {
    if (file) void viewer.open(contentOfFile(file));
  };
  choose.onclick = open.onclick = chooser.click.bind(chooser);
  chooser.onchange = () => {
    take(chooser.files?.[0]);
    chooser.value = ""; // so that the same file can be chosen again
  };
  for (const type of ["dragover", "dragleave", "drop"] as const) {
    addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragover");
      if (type === "drop") take(event.dataTransfer?.files[0]);
    });
  }
}

function start(): void {
  let stage: Stage;
  try {
    stage = new Stage(elements.view, elements.bar);
  } catch {
    setState("empty");
    tell(
      "This browser cannot show 3D",
      "The page needs WebGL 2. Turn on graphics acceleration in the browser's settings, or " +
        "open the page in a current Chrome, Edge, Firefox or Safari.",
    );
    return;
  }
  const viewer = new Viewer(stage);
  acceptFiles(viewer);
  elements.dismiss.onclick = () => {
    dismiss();
  };
  const holder = document.getElementById("content");
  if (holder) {
    void viewer.openOwn(holder);
    return;
  }
  elements.open.hidden = false;
  setState("empty");
  tell("Drop a .mreel file here", "It plays on this device, and is not sent anywhere.");
}

// Otherwise guard.js says what is wrong.
if (document.getElementById("end")) {
  Object.assign(window, { isViewerRunning: true });
  start();
}
