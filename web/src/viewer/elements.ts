/** The parts of viewer.html that the script uses. */

function element<T extends HTMLElement>(id: string, kind: new () => T): T {
  const found = document.getElementById(id);
  if (found instanceof kind) return found;
  throw new Error(`The page has no element "${id}"`);
}

export const elements = {
  view: element("view", HTMLCanvasElement),
  title: element("title", HTMLElement),
  facts: element("facts", HTMLElement),
  back: element("back", HTMLButtonElement),
  up: element("up", HTMLButtonElement),
  open: element("open", HTMLButtonElement),
  help: element("help", HTMLButtonElement),
  guide: element("guide", HTMLDialogElement),
  heading: element("heading", HTMLElement),
  message: element("message", HTMLElement),
  choose: element("choose", HTMLButtonElement),
  dismiss: element("dismiss", HTMLButtonElement),
  chooser: element("chooser", HTMLInputElement),
  bar: element("bar", HTMLElement),
  play: element("play", HTMLButtonElement),
  frame: element("frame", HTMLElement),
  slider: element("slider", HTMLInputElement),
  ruler: element("ruler", HTMLElement),
  speed: element("speed", HTMLSelectElement),
  loop: element("loop", HTMLButtonElement),
  wireframe: element("wireframe", HTMLButtonElement),
  camera: element("camera", HTMLButtonElement),
  passepartout: element("passepartout", HTMLElement),
  follow: element("follow", HTMLButtonElement),
  reset: element("reset", HTMLButtonElement),
  fullscreen: element("fullscreen", HTMLButtonElement),
};
