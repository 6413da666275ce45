import type { CameraMetadata } from '../frame/description';

/** Microseconds without a stream, after which the light may have changed. */
const LONG_PAUSE = 2e6;
/** The longest that a start waits for the exposure, in microseconds. Light that flickers never lets it settle. */
const LONGEST_WAIT = 2e6;
/** What the first frames say of the exposure is left over from the stream before. */
const STALE_FRAMES = 3;
const [SEARCHING, CONVERGED] = [1, 2];

/**
 * A Raspberry Pi waits for its exposure to settle only at its first start. At later ones it goes on
 * from where it was, which for a time-lapse is the light of the last picture.
 */
export class Settling {
  #lastFrame = Infinity;
  #waitsUntil = -Infinity;
  #frames = 0;

  /** Call when a stream starts. */
  restart(): void {
    this.#frames = 0;
  }

  /** Call for every frame. Returns whether the stream should begin with a later one. */
  isUnsettled({ ae_state: state, ae_locked: locked }: CameraMetadata, timestamp: number): boolean {
    if (this.#frames++ === 0)
      this.#waitsUntil = timestamp - this.#lastFrame > LONG_PAUSE ? timestamp + LONGEST_WAIT : 0;
    this.#lastFrame = timestamp;
    if (timestamp >= this.#waitsUntil) return false;
    // libcamera has `ae_locked` before 0.5, and `ae_state` from then on.
    if (state === SEARCHING || locked === false) return true;
    return (state === CONVERGED || locked === true) && this.#frames <= STALE_FRAMES;
  }
}
