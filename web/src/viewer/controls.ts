/** What the buttons and the keys do. */

import { elements } from "./elements.js";
import type { Stage } from "./stage.js";
import type { Timeline } from "./timeline.js";

const TURN = Math.PI / 18;
const ZOOM = 0.85;
/** What the Loop button goes through. viewer.css chooses its icon by these names. */
const LOOPS = ["Loop", "Play once", "Ping-pong", "Blended loop"];
const [, ONCE, PING_PONG, BLENDED] = LOOPS;
const [BLEND_SHARE, LONGEST_BLEND_SECONDS] = [0.2, 1];
const MENU_KEYS = [" ", "ArrowUp", "ArrowDown", "Home", "End"];

export class Controls {
  private timeline?: Timeline;
  /** Whether the Speed menu is being used with a pointer, and not with keys. */
  private isPointing = false;

  constructor(private readonly stage: Stage) {
    const { play, slider, speed, loop, wireframe, follow, camera, reset, fullscreen } = elements;
    const { up, help, guide } = elements;
    play.onclick = () => {
      this.setPlaying(!this.timeline?.reel.playing);
    };
    slider.oninput = () => this.timeline?.goTo(slider.valueAsNumber);
    speed.onpointerdown = () => (this.isPointing = true);
    speed.onchange = () => {
      this.applySettings();
      if (this.isPointing) speed.blur(); // so that Space plays again
    };
    loop.onclick = () => {
      const mode = LOOPS[(LOOPS.indexOf(loop.getAttribute("aria-label") ?? "") + 1) % LOOPS.length];
      loop.setAttribute("aria-label", mode);
      loop.setAttribute("aria-pressed", String(mode !== ONCE));
      loop.title = `${mode} (L)`;
      this.applySettings();
    };
    for (const toggle of [wireframe, follow, camera]) {
      toggle.onclick = () => {
        toggle.setAttribute("aria-pressed", String(!isPressed(toggle)));
        this.applySettings();
      };
    }
    // As in Blender, moving the view leaves the camera's.
    stage.view.orbit.addEventListener("start", this.leaveCamera.bind(this));
    follow.addEventListener("click", this.leaveCamera.bind(this));
    reset.onclick = () => {
      this.leaveCamera();
      stage.resetView();
    };
    up.onclick = () => {
      this.setUp(up.value === "Z" ? "Y" : "Z");
    };
    fullscreen.hidden = !document.fullscreenEnabled;
    fullscreen.onclick = () =>
      document.fullscreenElement ? document.exitFullscreen() : document.body.requestFullscreen();
    help.onclick = guide.showModal.bind(guide);
    // A button that a pointer has pressed must not keep Space for itself.
    document.addEventListener("click", ({ detail }) => {
      const focused = document.activeElement;
      if (detail && focused instanceof HTMLButtonElement) focused.blur();
    });
    document.addEventListener("keydown", this.onKey.bind(this));
    new ResizeObserver(() => this.timeline?.drawRuler()).observe(elements.ruler);
  }

  attach(timeline: Timeline): void {
    this.timeline = timeline;
    elements.camera.hidden = !timeline.reel.camera;
    elements.camera.setAttribute("aria-pressed", String(!elements.camera.hidden));
    elements.follow.hidden = !this.stage.canFollow;
    elements.follow.setAttribute("aria-pressed", String(this.stage.travelsFar));
    this.applySettings();
  }

  setPlaying(isPlaying: boolean): void {
    this.timeline?.setPlaying(isPlaying);
    this.stage.wake();
  }

  setUp(axis: "Y" | "Z"): void {
    elements.up.value = axis;
    elements.up.textContent = `${axis} up`;
    this.stage.setUp(axis);
  }

  private leaveCamera(): void {
    if (isPressed(elements.camera)) elements.camera.click();
  }

  private applySettings(): void {
    this.stage.setLookingThroughShot(isPressed(elements.camera));
    this.stage.setWireframe(isPressed(elements.wireframe));
    this.stage.setFollowing(isPressed(elements.follow));
    if (!this.timeline) return;
    const [{ reel }, mode] = [this.timeline, elements.loop.getAttribute("aria-label")];
    const blend = Math.min(BLEND_SHARE * reel.duration, LONGEST_BLEND_SECONDS);
    reel.loop = mode !== ONCE;
    reel.pingPong = mode === PING_PONG;
    reel.loopBlend = mode === BLENDED ? blend : 0;
    reel.speed = Number(elements.speed.value);
  }

  private onKey(event: KeyboardEvent): void {
    const { key, target } = event;
    this.isPointing = false;
    if (event.ctrlKey || event.metaKey || event.altKey || elements.guide.open) return;
    // A control that has the focus keeps the keys that work it.
    if (key === " " && target instanceof HTMLButtonElement) return;
    if (target === elements.speed && MENU_KEYS.includes(key)) return;
    if (this.timeline && this.act(nameOf(event), this.timeline)) event.preventDefault();
  }

  /** Returns whether the key has a meaning. */
  private act(key: string, timeline: Timeline): boolean {
    const button = [...document.querySelectorAll("button")].find((one) => one.dataset.key === key);
    if (button && !button.hidden) button.click();
    else if (key === "ArrowLeft") timeline.step(-1);
    else if (key === "ArrowRight") timeline.step(1);
    else if (key === "Home") timeline.goTo(0);
    else if (key === "End") timeline.goTo(Infinity);
    else if (key === "ArrowUp") this.changeSpeed(1);
    else if (key === "ArrowDown") this.changeSpeed(-1);
    else return this.moveView(key);
    return true;
  }

  private moveView(key: string): boolean {
    const { orbit } = this.stage.view;
    if (key === "Shift+ArrowLeft") orbit.rotateLeft(-TURN);
    else if (key === "Shift+ArrowRight") orbit.rotateLeft(TURN);
    else if (key === "Shift+ArrowUp") orbit.rotateUp(-TURN);
    else if (key === "Shift+ArrowDown") orbit.rotateUp(TURN);
    else if (key === "+" || key === "=") orbit.dollyIn(ZOOM);
    else if (key === "-") orbit.dollyOut(ZOOM);
    else return false;
    this.leaveCamera();
    return true;
  }

  /** The fastest is at the top of the menu. */
  private changeSpeed(steps: number): void {
    const { speed } = elements;
    if (speed.item(speed.selectedIndex - steps)) speed.selectedIndex -= steps;
    this.applySettings();
  }
}

/** Where a keyboard's letters are not Latin, a key has the letter that it would have in English. */
function nameOf({ key, code, shiftKey }: KeyboardEvent): string {
  if (/[^ -~]/.test(key) && code.startsWith("Key")) return code.slice(3).toLowerCase();
  if (key.length === 1) return key.toLowerCase();
  return shiftKey && key.startsWith("Arrow") ? `Shift+${key}` : key;
}

function isPressed(button: HTMLButtonElement): boolean {
  return button.getAttribute("aria-pressed") === "true";
}
