// The device's side of USB/IP: the kernel submits transfers, and may take back unanswered ones.
const { constants } = require('node:os');

const HEADER = 48;
const PACKET_DESCRIPTOR = 16;
const [SUBMIT, UNLINK, SUBMIT_REPLY, UNLINK_REPLY] = [1, 2, 3, 4];

/** One transfer that the kernel is waiting for. Answering one that it took back does nothing. */
class Transfer {
  #send;
  #packetTable;

  constructor(message, send) {
    this.#send = send;
    this.endpoint = message.readUInt32BE(16);
    this.setup = {
      type: message[40],
      request: message[41],
      value: message.readUInt16LE(42),
      index: message.readUInt16LE(44),
      length: message.readUInt16LE(46),
    };
    this.packetCount = packetCount(message);
    this.data = message.subarray(HEADER, HEADER + outgoingBytes(message));
    this.#packetTable = message.subarray(HEADER + this.data.length);
  }

  /** Answers a control transfer: with bytes if it reads, with nothing if it writes. */
  complete(answer = Buffer.alloc(0)) {
    const data = answer.subarray(0, this.setup.length);
    this.#send([0, data.length + this.data.length], [data]);
  }

  /** `'EPIPE'` is a stall, which is how a device refuses. */
  fail(code) {
    this.#send([-constants.errno[code]], []);
  }

  /** Answers an isochronous transfer. Each packet is a list of parts; the rest stay empty. */
  completePackets(packets) {
    const table = Buffer.from(this.#packetTable);
    let total = 0;
    for (let index = 0; index < this.packetCount; index++) {
      const length = (packets[index] ?? []).reduce((sum, part) => sum + part.length, 0);
      table.writeUInt32BE(length, index * PACKET_DESCRIPTOR + 8);
      table.writeInt32BE(0, index * PACKET_DESCRIPTOR + 12);
      total += length;
    }
    this.#send([0, total, 0, this.packetCount], [...packets.flat(), table]);
  }
}

const isSubmit = (header) => header.readUInt32BE(0) === SUBMIT;
const isOutgoing = (header) => header.readUInt32BE(12) === 0;
const outgoingBytes = (header) =>
  isSubmit(header) && isOutgoing(header) ? header.readUInt32BE(24) : 0;
const packetCount = (header) => (isSubmit(header) ? Math.max(0, header.readInt32BE(32)) : 0);
const sizeOf = (header) => HEADER + outgoingBytes(header) + packetCount(header) * PACKET_DESCRIPTOR;

/** Serves a device on a socket: `submit(transfer)` and `cancel(transfer)` are called on it. */
function serveUsbip(socket, device) {
  const unanswered = new Map();

  /** The fields are the status, the length, the start frame and the number of packets. */
  function reply(command, sequence, fields, parts) {
    const header = Buffer.alloc(HEADER);
    header.writeUInt32BE(command, 0);
    header.writeUInt32BE(sequence, 4);
    fields.forEach((field, index) => header.writeInt32BE(field, 20 + 4 * index));
    if (socket.writable) socket.write(Buffer.concat([header, ...parts]));
  }

  function handle(message) {
    const sequence = message.readUInt32BE(4);
    if (message.readUInt32BE(0) === UNLINK) {
      const target = message.readUInt32BE(20);
      const transfer = unanswered.get(target);
      if (unanswered.delete(target)) device.cancel(transfer);
      reply(UNLINK_REPLY, sequence, [transfer ? -constants.errno.ECONNRESET : 0], []);
      return;
    }
    const transfer = new Transfer(message, (fields, parts) => {
      if (unanswered.delete(sequence)) reply(SUBMIT_REPLY, sequence, fields, parts);
    });
    unanswered.set(sequence, transfer);
    device.submit(transfer);
  }

  let input = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    input = Buffer.concat([input, chunk]);
    while (input.length >= HEADER && input.length >= sizeOf(input)) {
      const message = input.subarray(0, sizeOf(input));
      input = input.subarray(message.length);
      handle(message);
    }
  });
}

module.exports = { serveUsbip };
