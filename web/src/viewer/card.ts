/** The page's state, and the card on which it says things. */

import { messageOf, MeshReelError } from "../errors.js";
import { elements } from "./elements.js";

const { body } = document;
const ADVICE: Partial<Record<MeshReelError["code"], string>> = {
  damaged: "Ask for a new copy, or export it again.",
  memory: "Try it on a computer, or export it with fewer vertices.",
};
const FOREIGN = "Choose a file that MeshReel has exported, whose name ends in .mreel.";

export function setState(state: "empty" | "loading" | "showing"): void {
  body.dataset.state = state;
  body.classList.remove("telling", "waiting");
}

export function tell(heading: string, message: string): void {
  const isShowing = body.dataset.state === "showing";
  elements.heading.textContent = heading;
  elements.message.textContent = message;
  elements.choose.hidden = isShowing || elements.open.hidden;
  elements.dismiss.hidden = !isShowing;
  body.classList.add("telling");
}

/** Closes the card. With a heading, it does so only if the card has that one. */
export function dismiss(heading = elements.heading.textContent): void {
  if (heading === elements.heading.textContent) body.classList.remove("telling");
}

/** The cause, and what to do. A command at the end gets no full stop, which would be copied too. */
export function explanation(error: unknown): string {
  const cause = messageOf(error).replace(/(?<!\.|\.mreel)$/, ".");
  const usual = error instanceof MeshReelError ? ADVICE[error.code] : undefined;
  return [cause, cause.includes("not a MeshReel file") ? FOREIGN : usual].join(" ").trim();
}
