// The packets that node-datachannel cannot make: VP8's (RFC 7741), and sender reports with times
// of our own (RFC 3550).
import { randomInt } from 'node:crypto';

/** With its headers, and a tunnel's, it fits in the least that IPv6 carries. */
export const FRAGMENT_BYTES = 1100;
export const CNAME = 'videobuf';

const VERSION = 0x80;
const [SENDER_REPORT, SOURCE_DESCRIPTION, PAYLOAD_FEEDBACK] = [200, 202, 206];
const KEY_FRAME_REQUESTS = [1, 4];
/** From 1900 to 1970. */
const NTP_SECONDS = 2_208_988_800;

/** Whether a compound RTCP packet has a PLI or a FIR: RFC 4585 and 5104. */
export function asksForKeyFrame(packet: Buffer): boolean {
  for (let at = 0; at + 4 <= packet.length; at += 4 * (packet.readUInt16BE(at + 2) + 1)) {
    if (
      packet[at + 1] === PAYLOAD_FEEDBACK &&
      KEY_FRAME_REQUESTS.includes(packet.readUInt8(at) & 31)
    )
      return true;
  }
  return false;
}

/** An RTCP packet. Its body is padded with zeros to whole words. */
function control(type: number, count: number, body: Buffer): Buffer {
  const words = Math.ceil(body.length / 4);
  const packet = Buffer.alloc(4 + 4 * words);
  packet.set([VERSION | count, type]);
  packet.writeUInt16BE(words, 2);
  packet.set(body, 4);
  return packet;
}

/** The numbering of one RTP stream. `ticks` count its clock, from any start. */
export class RtpStream {
  readonly ssrc = randomInt(1, 2 ** 31);
  readonly #firstTime = randomInt(2 ** 32);
  /** SRTP cannot tell a wrap from a start, if the first packets are lost. */
  #sequence = randomInt(2 ** 15);
  #pictureId = randomInt(2 ** 15);
  #packets = 0;
  #octets = 0;

  constructor(
    private readonly payloadType: number,
    /** The number of the header extension by which its packets ask for no buffering. */
    private readonly playoutDelayId?: number,
  ) {}

  time(ticks: number): number {
    return (this.#firstTime + Math.round(ticks)) >>> 0;
  }

  /** Counts a frame that the library makes the packets of. */
  count(bytes: number): void {
    this.#packets += Math.ceil(bytes / FRAGMENT_BYTES);
    this.#octets += bytes;
  }

  packet(ticks: number, marker: boolean, ...payload: Uint8Array[]): Buffer {
    const id = this.playoutDelayId;
    const header = Buffer.alloc(id ? 20 : 12);
    header.set([VERSION | (id ? 0x10 : 0), (marker ? 0x80 : 0) | this.payloadType]);
    header.writeUInt16BE(this.#sequence++ & 0xffff, 2);
    header.writeUInt32BE(this.time(ticks), 4);
    header.writeUInt32BE(this.ssrc, 8);
    // RFC 8285's short form: one word, whose three bytes of zeros are the least and the most delay.
    if (id) header.set([0xbe, 0xde, 0, 1, (id << 4) | 2], 12);
    const packet = Buffer.concat([header, ...payload]);
    this.#packets++;
    this.#octets += packet.length - header.length;
    return packet;
  }

  /** Each begins with a descriptor that numbers the picture, and says whether it is the first part. */
  vp8Packets(ticks: number, frame: Uint8Array): Buffer[] {
    const id = (this.#pictureId = (this.#pictureId + 1) & 0x7fff);
    const packets: Buffer[] = [];
    for (let at = 0; at < frame.length; at += FRAGMENT_BYTES) {
      const descriptor = Buffer.of(at === 0 ? 0x90 : 0x80, 0x80, 0x80 | (id >> 8), id & 0xff);
      const end = at + FRAGMENT_BYTES;
      packets.push(this.packet(ticks, end >= frame.length, descriptor, frame.subarray(at, end)));
    }
    return packets;
  }

  /** Says that its clock stood at `ticks` at a date, which is in milliseconds from 1970. */
  senderReport(ticks: number, date: number): Buffer {
    const report = Buffer.alloc(24);
    const seconds = Math.floor(date / 1000);
    const fraction = Math.floor((date / 1000 - seconds) * 2 ** 32);
    [
      this.ssrc,
      seconds + NTP_SECONDS,
      fraction,
      this.time(ticks),
      this.#packets,
      this.#octets,
    ].forEach((value, at) => report.writeUInt32BE(value >>> 0, 4 * at));
    const name = Buffer.from([1, CNAME.length, ...Buffer.from(CNAME), 0]);
    return Buffer.concat([
      control(SENDER_REPORT, 0, report),
      control(SOURCE_DESCRIPTION, 1, Buffer.concat([report.subarray(0, 4), name])),
    ]);
  }
}
