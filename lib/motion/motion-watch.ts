// Reads a source, and turns what moves in its frames into events.
import { overlapsPicture, type Polygon, stretch } from '../draw/region';
import type { Rectangle, Size } from '../format/picture';
import type { Frame } from '../frame/frame';
import { unlessReleased } from '../source/camera-source';
import { DamageFilter } from '../source/damage';
import type { FrameStream, Source, Tolerance } from '../source/source';
import { toError } from '../util/errors';
import { rangeError } from '../util/validate';
import { Condition, ignore } from '../util/waiting';
import { Watchdog } from '../util/watchdog';
import { MotionDetector, union } from './detector';
import { type LumaGrid, lumaGridOf } from './luma-grid';

/** Something has begun to move, or nothing has moved for `hold`. They come in turn. */
export interface MotionEvent {
  readonly type: 'start' | 'end';
  /** That of the first frame that moved, or of the first after the hold. */
  readonly timestamp: number;
  /** Around what has moved: at the start, or in all. */
  readonly box: Rectangle;
}

export interface MotionSettings extends Tolerance {
  readonly zones?: readonly Polygon[] | undefined;
  readonly sensitivity: number;
  readonly hold: number;
}

/** Events that a live source keeps for a loop that is busy. Beyond that, the oldest pair gives way. */
const MAX_EVENTS = 256;
/** How long after the hold a live source's frame is waited for. The camera may be away. */
const LATE_MS = 2000;

function checkZones(zones: readonly Polygon[], size: Size): void {
  const index = zones.findIndex((zone) => !overlapsPicture(zone, size));
  if (index < 0) return;
  const expected = `within the picture of ${size.width}x${size.height}`;
  throw rangeError(`zones[${index}]`, expected, zones[index]?.join(' '));
}

export class MotionWatch {
  readonly #events: MotionEvent[] = [];
  readonly #changed = new Condition();
  readonly #silence = new Watchdog(() => this.#endMotion());
  #stream: FrameStream | undefined;
  #ending: { error?: Error } | undefined;
  /** The size that the zones are given for. */
  #zoned: Size | undefined;
  #detector: { size: Size; detector: MotionDetector } | undefined;
  #motion: { box: Rectangle; last: number } | undefined;
  #latest = 0;
  /** A call of `next` is waiting. */
  #wanted = false;

  constructor(
    private readonly source: Source,
    private readonly settings: MotionSettings,
  ) {
    const size = source.info.size?.();
    this.#zoned = size && { width: size.width, height: size.height };
    if (size) checkZones(settings.zones ?? [], size);
  }

  async next(): Promise<MotionEvent | undefined> {
    if (!this.#stream && !this.#ending) this.#start();
    this.#wanted = true;
    this.#changed.notify();
    await this.#changed.until(() => this.#events.length > 0 || this.#ending !== undefined);
    this.#wanted = false;
    const event = this.#events.shift();
    if (!event && this.#ending?.error) throw this.#ending.error;
    return event;
  }

  async close(error?: Error): Promise<void> {
    this.#ending ??= { error };
    this.#events.length = 0;
    this.#motion = undefined;
    this.#silence.stop();
    this.#changed.notify();
    await this.#stream?.close();
  }

  #start(): void {
    const { timeout, reconnect, buffers } = this.settings;
    const mode = this.source.info.live ? 'loop' : 'lossless';
    const stream = this.source.open({ timeout, reconnect, buffers, mode, skipPast: true });
    this.#stream = stream;
    void this.#pump(stream)
      .then(ignore, toError)
      .then(async (error) => {
        this.#endMotion(this.#latest);
        await stream.close().catch(ignore);
        this.#ending ??= { error };
        this.#changed.notify();
      });
  }

  /** A live source is watched while the loop is busy. Any other is read only for the next event. */
  async #pump(stream: FrameStream): Promise<void> {
    const { live, camera } = this.source.info;
    const damage = new DamageFilter(() => this.settings);
    const mayRead = (): boolean => live || (this.#wanted && this.#events.length === 0);
    for (;;) {
      await this.#changed.until(() => mayRead() || this.#ending !== undefined);
      const frame = this.#ending ? undefined : await stream.next();
      if (!frame) return;
      if (this.#detector?.detector.wants(frame.timestamp) === false) continue;
      const reading = damage.attempt(lumaGridOf(frame));
      const grid = await (camera ? reading.catch(unlessReleased) : reading);
      if (grid && !this.#ending) this.#examine(frame, grid);
    }
  }

  #examine(frame: Frame, grid: LumaGrid): void {
    const { timestamp } = frame;
    const { hold } = this.settings;
    const movement = this.#detectorFor(frame, grid)?.compare(grid, timestamp);
    this.#latest = timestamp;
    if (movement) {
      const { box, since } = movement;
      if (!this.#motion) this.#emit({ type: 'start', timestamp: since, box });
      this.#motion = { box: union(this.#motion?.box ?? box, box), last: timestamp };
    } else if (this.#motion && timestamp - this.#motion.last >= hold * 1000) {
      this.#endMotion(timestamp);
    }
    const { live, camera } = this.source.info;
    if (this.#motion && live && !camera?.ownClock)
      this.#silence.start(hold + LATE_MS - (timestamp - this.#motion.last) / 1000);
  }

  /** Gives nothing for the first frame of a size, which becomes the background. */
  #detectorFor({ width, height, timestamp }: Frame, grid: LumaGrid): MotionDetector | undefined {
    const present = this.#detector;
    if (present?.size.width === width && present.size.height === height) return present.detector;
    const size = { width, height };
    const { zones, sensitivity } = this.settings;
    const zoned = (this.#zoned ??= size);
    checkZones(zones ?? [], zoned);
    const moved = zones?.map((zone) => stretch(zone, zoned, size));
    const detector = new MotionDetector(grid, { ...size, timestamp }, moved, sensitivity);
    this.#detector = { size, detector };
    return undefined;
  }

  #endMotion(timestamp?: number): void {
    const motion = this.#motion;
    this.#motion = undefined;
    this.#silence.stop();
    if (!motion) return;
    // Frames of any later time may still be on their way.
    timestamp ??= this.#latest;
    this.#emit({ type: 'end', timestamp, box: motion.box });
  }

  #emit(event: MotionEvent): void {
    const events = this.#events;
    if (events.length >= MAX_EVENTS) events.splice(events[0]?.type === 'end' ? 1 : 0, 2);
    events.push(event);
    this.#changed.notify();
  }
}
