import { CHUNK_MS, CHUNK_SAMPLES } from '../../sound/sound-capture';
import { dateAt } from '../../util/clock';
import type { SoundPacket } from './peer-messages';

const PACKET_US = CHUNK_MS * 1000;
/** An Opus packet of 20 ms that decodes to nothing. */
const SILENCE = Buffer.of(0xfc, 0xff, 0xfe);
/** A packet that is further than this from its turn is late by a gap, or has been sent as silence. */
const JUMP_US = 100_000;
const SMOOTHING = 0.05;
export const TICK_MS = 100;
/** Ticks without a packet, after which silence stands in. They are counted: the event loop may block. */
const QUIET_TICKS = 5;
/** Silence ends this long ago, so that sound which is on its way still has its turn. */
const SILENCE_LAG_US = 100_000;

/** Numbers the packets' samples. It fills pauses with silence, since some players wait for every track. */
export class SoundTimeline {
  #position = 0;
  /** The time of the next packet. */
  #due: number | undefined;
  #quietTicks = 0;

  constructor(private readonly send: (packet: SoundPacket) => void) {}

  add(data: Buffer, timestamp: number): void {
    this.#quietTicks = 0;
    const late = timestamp - (this.#due ??= timestamp);
    if (late < -JUMP_US) return;
    if (late > JUMP_US) this.#skipTo(timestamp);
    else this.#due += late * SMOOTHING;
    this.#emit(data);
  }

  /** To be called every `TICK_MS`. */
  tick(time: number): void {
    if (++this.#quietTicks < QUIET_TICKS) return;
    const end = time - SILENCE_LAG_US;
    const start = end - TICK_MS * 1000;
    if ((this.#due ??= start) < start - JUMP_US) this.#skipTo(start);
    while (this.#due < end) this.#emit(SILENCE);
  }

  #skipTo(time: number): void {
    this.#position += Math.round((time - (this.#due ?? time)) / PACKET_US) * CHUNK_SAMPLES;
    this.#due = time;
  }

  #emit(data: Buffer): void {
    const timestamp = this.#due ?? 0;
    this.send({ data, position: this.#position, timestamp, date: dateAt(timestamp).getTime() });
    this.#position += CHUNK_SAMPLES;
    this.#due = timestamp + PACKET_US;
  }
}
