import { isInterFrame } from '../format/fourcc';
import type { Packet } from '../frame/derive';
import { BACKLOG } from '../source/frame-queue';
import { HELD_FRAMES } from '../source/source';
import { now } from '../util/clock';
import { toError } from '../util/errors';
import { Condition } from '../util/waiting';
import { isTuned, MATROSKA_INPUT, QUIET } from './arguments';
import { findSubstitute, knownSubstitute, X264 } from './h264-encoders';
import { clusterStart, soundCluster, streamHeader } from './matroska';
import { type Exit, Ffmpeg, type Launch, type Progress } from './process';
import type { Track } from './track';

export interface InputSetup extends Omit<Launch, 'arguments' | 'isBehind' | 'relay'> {
  track: Track;
  /** Milliseconds between frames, nominally. */
  period: number;
  /** One of FFmpeg's encoders, or `'copy'`. */
  encoder: string;
  /** Any H.264 encoder will do if x264 is missing. */
  substitutes: boolean;
  /** The arguments before the input. */
  options: readonly string[];
  /** The arguments after it. */
  output(encoder: string): string[];
  /** Called when a signal has asked FFmpeg to stop. With true, its work is done again, if it can be. */
  onTerminated?(): boolean;
}

/** What FFmpeg is given is kept up to this much, until `forget`, in case it has to be done again. */
const REPLAY_BYTES = 128 * 2 ** 20;
const MAX_REPLAYS = 3;
/** The frames that a decoder's threads, or an encoder that we cannot tune, may hold. */
const UNTUNED_FRAMES = 64;
/** A muxer reports twice a second, and FFmpeg 5 only when a frame comes. */
const REPORT_MS = 1000;

/**
 * Gives one track to FFmpeg as Matroska, for packets or for a muxer. It drops nothing: its caller
 * awaits `room()`. If FFmpeg has to be started again, the caller does not notice.
 */
export class FfmpegInput {
  readonly exited: Promise<Exit>;
  readonly #changed = new Condition();
  #ffmpeg: Ffmpeg;
  #encoder: string;
  #state: 'open' | 'ended' | 'killed' = 'open';
  #running = true;
  /** FFmpeg writes nothing until each track has begun, and a microphone may be late. */
  #awaitsSound: boolean;
  /** What the pipe has not accepted yet. */
  #unwritten = { frames: 0, bytes: 0 };
  /** The frames that have been written since FFmpeg last gave a result, and when. */
  #unanswered = { frames: 0, first: 0, last: 0 };
  #replay: { writes: [parts: readonly Buffer[], frames: number][]; bytes: number } | undefined;

  constructor(private readonly setup: InputSetup) {
    const { program, track, period, encoder, substitutes } = setup;
    this.#encoder = (substitutes ? knownSubstitute(program, track) : undefined) ?? encoder;
    this.#replay = { writes: [], bytes: 0 };
    this.#awaitsSound = track.sound === true;
    this.#ffmpeg = this.#spawn();
    this.#write(this.#message(streamHeader(track, period)), 0);
    this.exited = this.#run()
      .catch((error: unknown): Exit => ({ reason: 'no-encoder', error: toError(error) }))
      .finally(() => {
        this.#running = false;
        this.forget();
        this.#changed.notify();
      });
  }

  get progress(): Readonly<Progress> {
    return this.#ffmpeg.progress;
  }

  get stalledFor(): number {
    return this.#ffmpeg.stalledFor;
  }

  /** Resolves with true once FFmpeg has taken the last frame, or with false once it has exited. */
  async room(): Promise<boolean> {
    await this.#changed.until(() => this.#unwritten.frames === 0 || !this.#running);
    return this.#running;
  }

  /** Times are in milliseconds. */
  writeFrame({ data, key }: Packet, time: number, duration: number): void {
    const unanswered = this.#unanswered;
    unanswered.last = now();
    if (unanswered.frames++ === 0) unanswered.first = unanswered.last;
    const { relay } = this.setup.track;
    const start = (size: number): Buffer[] => clusterStart(size, time, Math.max(duration, 1), key);
    const message = relay?.has(data)
      ? relay.message(start(relay.pixelBytes), data)
      : this.#message([...start(data.length), data]);
    this.#write(message, 1);
  }

  /** Sound cannot wait, so it is left out once FFmpeg is hopelessly behind. */
  writeSound(data: Buffer, time: number): void {
    this.#awaitsSound = false;
    if (this.#unwritten.bytes < 2 * BACKLOG.bytes)
      this.#write(this.#message(soundCluster(data, time)), 0);
  }

  /** Takes no packets from FFmpeg meanwhile. */
  pauseUntil(room: Promise<void>): void {
    this.#ffmpeg.pauseUntil(room);
  }

  /** FFmpeg goes on until it has written all that it was given. */
  end(): void {
    if (this.#state === 'open') this.#state = 'ended';
    this.#ffmpeg.end();
  }

  kill(): void {
    this.#state = 'killed';
    this.#ffmpeg.kill();
  }

  /** What FFmpeg has written is safe now, so it will not have to be done again. */
  forget(): void {
    this.#replay = undefined;
  }

  /** What to write for FFmpeg to get these bytes. */
  #message(parts: Buffer[]): Buffer[] {
    return this.setup.track.relay?.message(parts) ?? parts;
  }

  #write(parts: readonly Buffer[], frames: number): void {
    const bytes = parts.reduce((sum, { length }) => sum + length, 0);
    const replay = this.#replay;
    replay?.writes.push([parts, frames]);
    if (replay && (replay.bytes += bytes) > REPLAY_BYTES) this.forget();
    const unwritten = this.#unwritten;
    unwritten.frames += frames;
    unwritten.bytes += bytes;
    this.#ffmpeg.write(parts, () => {
      unwritten.frames -= frames;
      unwritten.bytes -= bytes;
      this.#changed.notify();
    });
  }

  #spawn(): Ffmpeg {
    const { setup } = this;
    const answered = (): void => void (this.#unanswered.frames = 0);
    return new Ffmpeg({
      ...setup,
      arguments: [...QUIET, ...setup.options, ...MATROSKA_INPUT, ...setup.output(this.#encoder)],
      relay: setup.track.relay,
      isBehind: () => this.#isBehind(),
      onProgress: (progress) => {
        answered();
        setup.onProgress?.(progress);
      },
      onPacket:
        setup.onPacket &&
        ((packet) => {
          answered();
          this.forget();
          setup.onPacket?.(packet);
        }),
    });
  }

  /** A pipe takes minutes of small frames, so it is the results that count. */
  #isBehind(): boolean {
    const { frames, first, last } = this.#unanswered;
    const { track, onPacket } = this.setup;
    const threaded = !onPacket && isInterFrame(track.fourcc);
    const prompt = this.#encoder === 'copy' || (isTuned(this.#encoder) && !threaded);
    const reported =
      onPacket !== undefined || (!this.#awaitsSound && last - first > REPORT_MS * 1000);
    return (
      this.#unwritten.bytes > 0 || (reported && frames > (prompt ? HELD_FRAMES : UNTUNED_FRAMES))
    );
  }

  /** Asking for the encoders beforehand would delay every start, so x264 is just tried. */
  async #run(): Promise<Exit> {
    const { program, track, substitutes } = this.setup;
    for (let replays = 0; ; replays++) {
      const exit = await this.#ffmpeg.exited;
      // A broken pipe takes anything at once, so the caller is held back from here on.
      this.#unwritten = { frames: 1, bytes: 0 };
      const lacksX264 = exit.reason === 'no-encoder' && substitutes && this.#encoder === X264;
      if (lacksX264) this.#encoder = await findSubstitute(program, track, exit.error);
      const again = lacksX264 || (exit.reason === 'terminated' && this.setup.onTerminated?.());
      const replay = this.#replay;
      if (!again || !replay || this.#state === 'killed' || replays === MAX_REPLAYS) return exit;
      this.#replay = { writes: [], bytes: 0 };
      this.#unwritten = { frames: 0, bytes: 0 };
      this.#ffmpeg = this.#spawn();
      for (const [parts, frames] of replay.writes) this.#write(parts, frames);
      if (this.#state === 'ended') this.#ffmpeg.end();
    }
  }
}
