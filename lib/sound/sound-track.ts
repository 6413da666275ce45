// Lays sound beside the picture. Both are placed by one clock, so neither a sound card that runs
// fast, nor dropped frames, nor a microphone that is away can move one against the other.
import { clearInterval, now, setInterval } from '../util/clock';
import { Fifo } from '../util/fifo';
import { Condition } from '../util/waiting';
import { SOUND } from '../ffmpeg/matroska';
import type { SoundChunk, SoundSource } from '../source/source';

/** Takes samples, and their milliseconds from its own start. */
type Write = (data: Buffer, time: number) => void;

const samples = (milliseconds: number): number => Math.round(milliseconds * SOUND.samplesPerMs);

/** Sound that is further from its place than this is put there at once, with silence or a cut. */
const JUMP = samples(30);
/** Nearer than that, it is eased there by one sample in each chunk, which nobody hears. */
const EASE = samples(4);
const SMOOTHING = 0.02;
/** A longer silence is a gap in the times, and not written out. */
const LONGEST_SILENCE = samples(10_000);
const TICK_MS = 100;
/** Ticks without a chunk, after which silence stands in. They are counted: the event loop may block. */
const TIMEOUT_TICKS = 50;
/** Sound waits for the picture, which says where files end, unless no frame has come for this long. */
const PICTURE_LATE_MS = 1000;
/** The same, while frames are known to be on their way. */
const PICTURE_COMING_MS = 30_000;
/** A minute's worth. */
const MAX_WAITING = 3000;

/** All counts are of samples from the recording's first frame. */
export class SoundTrack {
  readonly #chunks = new Fifo<SoundChunk>();
  readonly #files: { start: number; end: number; write: Write }[] = [];
  readonly #changed = new Condition();
  readonly #unlisten: () => void;
  #timer: NodeJS.Timeout | undefined;
  #origin = 0;
  #written = 0;
  #silent = 0;
  /** What is to be written next: so much silence, and then these samples. */
  #gap = 0;
  #rest: Buffer = Buffer.alloc(0);
  /** How late the sound has been of late; unknown at the start and after a silence. */
  #drift: number | undefined;
  #picture = { position: 0, arrival: Infinity, ticks: 0 };
  #idleTicks = 0;

  constructor(
    private readonly source: SoundSource,
    private readonly duration: number,
    /** Whether frames have been captured that it has not been told of, as in a slow encoder. */
    private readonly framesComing = (): boolean => false,
  ) {
    let limit = Infinity;
    this.#unlisten = source.listen((chunk) => {
      this.#idleTicks = 0;
      this.#chunks.push(chunk);
      if (this.#chunks.length > limit) this.#chunks.shift();
      if (this.#timer) this.#flush();
    });
    // A history has just given its past.
    limit = this.#chunks.length + MAX_WAITING;
  }

  /** The milliseconds for which there was no sound. */
  get silence(): number {
    return this.#silent / SOUND.samplesPerMs;
  }

  /** The milliseconds that have been written. */
  get position(): number {
    return this.#written / SOUND.samplesPerMs;
  }

  /** `origin` is the first frame's time, in microseconds of `now()`. */
  begin(origin: number): void {
    this.#origin = origin;
    this.#timer = setInterval(() => {
      this.#idleTicks++;
      this.#picture.ticks++;
      this.#flush();
    }, TICK_MS);
  }

  /** A file takes the sound from this position on. */
  open(position: number, write: Write): void {
    this.#files.push({ start: samples(position), end: Infinity, write });
  }

  /** The picture has got this far. If it is `live`, time goes on even while no frame comes. */
  advance(position: number, live: boolean): void {
    this.#picture = { position, arrival: live ? now() : Infinity, ticks: 0 };
    this.#flush();
  }

  /** Ends the latest file here, and resolves once it has all of its sound. */
  async cut(position: number): Promise<void> {
    const file = this.#files.at(-1);
    if (!file) return;
    file.end = samples(Math.min(position, this.duration));
    this.advance(Math.max(position, this.#picture.position), this.#picture.arrival < Infinity);
    // A source that is quicker than the clock cannot wait for it.
    if (this.#origin + position * 1000 > now() + PICTURE_LATE_MS * 1000) this.#flush(true);
    await this.#changed.until(() => !this.#files.includes(file));
  }

  close(): void {
    clearInterval(this.#timer);
    this.#unlisten();
  }

  #flush(hurry = false): void {
    const { position, arrival, ticks } = this.#picture;
    const paused = ticks * TICK_MS > (this.framesComing() ? PICTURE_COMING_MS : PICTURE_LATE_MS);
    const overdue = paused ? Math.max((now() - arrival) / 1000 - PICTURE_LATE_MS, 0) : 0;
    const limit = samples(Math.min(position + overdue, this.duration));
    while (this.#written < limit) {
      const room = limit - this.#written;
      if (this.#gap > 0) {
        this.#gap -= this.#writeSilence(Math.min(this.#gap, room));
      } else if (this.#rest.length > 0) {
        this.#write(this.#rest.subarray(0, room * SOUND.bytes));
        this.#rest = this.#rest.subarray(room * SOUND.bytes);
      } else if (this.#chunks.length > 0) {
        this.#place(this.#chunks.shift() as SoundChunk);
      } else if (hurry || this.source.away || this.#idleTicks > TIMEOUT_TICKS) {
        this.#drift = undefined;
        this.#writeSilence(room);
      } else break;
    }
    while ((this.#files[0]?.end ?? Infinity) <= this.#written) this.#files.shift();
    this.#changed.notify();
  }

  #place({ data, timestamp }: SoundChunk): void {
    const late = samples((timestamp - this.#origin) / 1000) - this.#written;
    if (this.#drift === undefined || Math.abs(late) > JUMP) {
      this.#gap = Math.max(late, 0);
      this.#rest = data.subarray(Math.max(-late, 0) * SOUND.bytes);
      this.#drift = this.#rest.length > 0 ? 0 : undefined;
      return;
    }
    const drift = (this.#drift += (late - this.#drift) * SMOOTHING);
    if (drift > EASE) this.#rest = Buffer.concat([data.subarray(0, SOUND.bytes), data]);
    else this.#rest = drift < -EASE ? data.subarray(SOUND.bytes) : data;
  }

  #writeSilence(count: number): number {
    const skipped = Math.max(count - LONGEST_SILENCE, 0);
    this.#silent += count;
    this.#written += skipped;
    this.#write(Buffer.alloc((count - skipped) * SOUND.bytes));
    return count;
  }

  #write(data: Buffer): void {
    const from = this.#written;
    this.#written += data.length / SOUND.bytes;
    for (const { start, end, write } of this.#files) {
      const [first, last] = [Math.max(start, from), Math.min(end, this.#written)];
      if (first >= last) continue;
      const part = data.subarray((first - from) * SOUND.bytes, (last - from) * SOUND.bytes);
      write(part, (first - start) / SOUND.samplesPerMs);
    }
  }
}
