/** The core's clock, which core/include/meshreel_draw.h describes. */

import { type Core, fieldsAt } from "./instance.js";

export const [HOLD, LOOP, PING_PONG] = [0, 1, 2];

/** In seconds on the file's timeline. */
export interface Span {
  readonly first: number;
  readonly last: number;
  readonly gap: number;
}

export interface Clock extends Span {
  readonly repeat: number;
  readonly loopBlend: number;
}

/** The address of the clock, in a structure that the next call fills again. */
export function placeClock(core: Core, { repeat, first, last, gap, loopBlend }: Clock): number {
  return core.mr_hosted_clock(repeat, first, last, gap, loopBlend);
}

/** The time of the file that a clock shows at `time`. */
export function readClock(core: Core, clock: Clock, time: number): number {
  core.meshreel_clock_read(placeClock(core, clock), time, time, core.room);
  return fieldsAt(core, core.room).f64();
}

/** What the tracks at these addresses span together. */
export function spanOf(core: Core, tracks: readonly number[]): Span {
  const clock = core.mr_hosted_clock(HOLD, 0, 0, 0, 0);
  for (const track of tracks) core.meshreel_clock_include(clock, track);
  const fields = fieldsAt(core, clock + 16);
  return { first: fields.f64(), last: fields.f64(), gap: fields.f64() };
}
