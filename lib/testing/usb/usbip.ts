// The device's side of USB/IP: the kernel submits transfers, and may take back unanswered ones.
import { constants } from 'node:os';
import type { Duplex } from 'node:stream';

const HEADER = 48;
const PACKET_DESCRIPTOR = 16;
const [SUBMIT, UNLINK, SUBMIT_REPLY, UNLINK_REPLY] = [1, 2, 3, 4];

/** The parts of one isochronous packet. */
export type UsbPacket = readonly Buffer[];

/** The fields are the status, the length, the start frame and the number of packets. */
type Send = (fields: readonly number[], parts: readonly Buffer[]) => void;

export interface SetupPacket {
  readonly type: number;
  readonly request: number;
  readonly value: number;
  readonly index: number;
  readonly length: number;
}

const isSubmit = (header: Buffer): boolean => header.readUInt32BE(0) === SUBMIT;
const isOutgoing = (header: Buffer): boolean => header.readUInt32BE(12) === 0;
const outgoingBytes = (header: Buffer): number =>
  isSubmit(header) && isOutgoing(header) ? header.readUInt32BE(24) : 0;
const packetCount = (header: Buffer): number =>
  isSubmit(header) ? Math.max(0, header.readInt32BE(32)) : 0;
const sizeOf = (header: Buffer): number =>
  HEADER + outgoingBytes(header) + packetCount(header) * PACKET_DESCRIPTOR;

/** One transfer that the kernel is waiting for. Answering one that it took back does nothing. */
export class UsbTransfer {
  readonly endpoint: number;
  readonly setup: SetupPacket;
  readonly packetCount: number;
  readonly data: Buffer;
  readonly #packetTable: Buffer;

  constructor(
    message: Buffer,
    private readonly send: Send,
  ) {
    this.endpoint = message.readUInt32BE(16);
    this.setup = {
      type: message.readUInt8(40),
      request: message.readUInt8(41),
      value: message.readUInt16LE(42),
      index: message.readUInt16LE(44),
      length: message.readUInt16LE(46),
    };
    this.packetCount = packetCount(message);
    this.data = message.subarray(HEADER, HEADER + outgoingBytes(message));
    this.#packetTable = message.subarray(HEADER + this.data.length);
  }

  /** Answers a control transfer: with bytes if it reads, with nothing if it writes. */
  complete(answer: Buffer = Buffer.alloc(0)): void {
    const data = answer.subarray(0, this.setup.length);
    this.send([0, data.length + this.data.length], [data]);
  }

  /** `'EPIPE'` is a stall, which is how a device refuses. */
  fail(code: 'EPIPE' | 'ENOSPC'): void {
    this.send([-constants.errno[code]], []);
  }

  /** Answers an isochronous transfer. The packets after these stay empty. */
  completePackets(packets: readonly UsbPacket[]): void {
    const table = Buffer.from(this.#packetTable);
    let total = 0;
    for (let index = 0; index < this.packetCount; index++) {
      const length = (packets[index] ?? []).reduce((sum, part) => sum + part.length, 0);
      table.writeUInt32BE(length, index * PACKET_DESCRIPTOR + 8);
      table.writeInt32BE(0, index * PACKET_DESCRIPTOR + 12);
      total += length;
    }
    this.send([0, total, 0, this.packetCount], [...packets.flat(), table]);
  }
}

export interface TransferHandler {
  submit(transfer: UsbTransfer): void;
  cancel(transfer: UsbTransfer): void;
}

export function serveUsbip(socket: Duplex, device: TransferHandler): void {
  const unanswered = new Map<number, UsbTransfer>();

  function reply(command: number, sequence: number, ...[fields, parts]: Parameters<Send>): void {
    const header = Buffer.alloc(HEADER);
    header.writeUInt32BE(command, 0);
    header.writeUInt32BE(sequence, 4);
    fields.forEach((field, index) => header.writeInt32BE(field, 20 + 4 * index));
    if (socket.writable) socket.write(Buffer.concat([header, ...parts]));
  }

  function handle(message: Buffer): void {
    const sequence = message.readUInt32BE(4);
    if (message.readUInt32BE(0) === UNLINK) {
      const target = message.readUInt32BE(20);
      const transfer = unanswered.get(target);
      unanswered.delete(target);
      if (transfer) device.cancel(transfer);
      reply(UNLINK_REPLY, sequence, [transfer ? -constants.errno.ECONNRESET : 0], []);
      return;
    }
    const transfer = new UsbTransfer(message, (fields, parts) => {
      if (unanswered.delete(sequence)) reply(SUBMIT_REPLY, sequence, fields, parts);
    });
    unanswered.set(sequence, transfer);
    device.submit(transfer);
  }

  let input = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    input = Buffer.concat([input, chunk]);
    while (input.length >= HEADER && input.length >= sizeOf(input)) {
      const message = input.subarray(0, sizeOf(input));
      input = input.subarray(message.length);
      handle(message);
    }
  });
}
