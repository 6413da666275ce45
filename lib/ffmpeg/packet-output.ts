// Packets from FFmpeg the moment that they exist. A container would hold each back until the next,
// so their bytes come down one pipe, and their sizes and times down another.
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';

export interface TimedPacket {
  readonly data: Buffer;
  /** Milliseconds. */
  readonly time: number;
}

/** The end of FFmpeg's command line. */
export const PACKET_OUTPUT = [
  ...['-map', '0', '-f', 'tee'],
  '[f=framecrc:flush_packets=1]pipe:3|[f=data:flush_packets=1]pipe:4',
];

export function readPackets(
  listing: Readable,
  bytes: Readable,
  onPacket: (packet: TimedPacket) => void,
): void {
  const listed: { size: number; time: number }[] = [];
  const chunks: Buffer[] = [];
  let [held, tick] = [0, 1];
  const deliver = (): void => {
    for (let next; (next = listed[0]) && next.size <= held; listed.shift()) {
      const data = Buffer.allocUnsafeSlow(next.size);
      for (let filled = 0; filled < data.length;) {
        const chunk = chunks.shift() as Buffer;
        const copied = chunk.copy(data, filled);
        if (copied < chunk.length) chunks.unshift(chunk.subarray(copied));
        filled += copied;
      }
      held -= next.size;
      onPacket({ data, time: next.time });
    }
  };
  createInterface(listing).on('line', (line) => {
    const base = /^#tb 0: (\d+)\/(\d+)/.exec(line);
    if (base) tick = (1000 * Number(base[1])) / Number(base[2]);
    const [stream, , time = 0, , size = 0] = line.split(',', 5).map(Number);
    if (stream !== 0 || !(size > 0)) return;
    listed.push({ size, time: time * tick });
    deliver();
  });
  bytes.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    held += chunk.length;
    deliver();
  });
}
