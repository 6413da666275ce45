import { MATROSKA_INPUT, QUIET, words } from '../ffmpeg/arguments';
import { SOUND, soundCluster, soundHeader } from '../ffmpeg/matroska';
import { PACKET_OUTPUT } from '../ffmpeg/packet-output';
import { Ffmpeg } from '../ffmpeg/process';
import type { SoundChunk } from '../source/source';
import { codedError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { ignore } from '../util/waiting';
import { CHUNK_MS, CHUNK_SAMPLES } from './sound-capture';

const OUTPUT = words(`-c:a libopus -b:a 96k -frame_duration ${CHUNK_MS}`);
const CHUNK_BYTES = CHUNK_SAMPLES * SOUND.bytes;
/** Opus decodes to its input of this much earlier. */
const LOOKAHEAD_US = 6500;
/** A second's worth. Sound is dropped while FFmpeg holds more, since it would come too late. */
const MAX_HELD = 50;
const STALL_TIMEOUT = 10_000;

/** An FFmpeg that makes one Opus packet of each chunk of sound, at once. */
export class OpusEncoder {
  /** Resolves with the reason, once it gives no more. */
  readonly ended: Promise<Error>;
  readonly #ffmpeg: Ffmpeg;
  /** The times of the chunks that FFmpeg holds. */
  readonly #times = new Fifo<number>();
  #written = 0;

  /** A packet's `timestamp` is that of the first sample that it decodes to. */
  constructor(program: string | undefined, onPacket: (data: Buffer, timestamp: number) => void) {
    this.#ffmpeg = new Ffmpeg({
      program: program ?? 'ffmpeg',
      arguments: [...QUIET, ...MATROSKA_INPUT, ...OUTPUT, ...PACKET_OUTPUT],
      task: 'encoding Opus',
      isBehind: () => this.#times.length >= MAX_HELD,
      stallTimeout: () => STALL_TIMEOUT,
      onPacket: ({ data }) => {
        const timestamp = this.#times.shift();
        if (timestamp !== undefined) onPacket(data, timestamp - LOOKAHEAD_US);
      },
    });
    this.#ffmpeg.write(soundHeader(), ignore);
    this.ended = this.#ffmpeg.exited.then(
      ({ error }) =>
        error ?? codedError('ERR_FFMPEG_FAILED', 'FFmpeg was stopped while encoding Opus'),
    );
  }

  write({ data, timestamp }: SoundChunk): void {
    // A microphone's last chunk is short, and would put every later packet out of step with its time.
    if (this.#times.length >= MAX_HELD || data.length !== CHUNK_BYTES) return;
    this.#times.push(timestamp);
    this.#ffmpeg.write(soundCluster(data, this.#written++ * CHUNK_MS), ignore);
  }

  async close(): Promise<void> {
    this.#ffmpeg.kill();
    await this.ended;
  }
}
