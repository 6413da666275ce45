// Reads the Matroska that FFmpeg is given, by RFC 9559.
const MASTERS = new Set([0x18538067, 0x1654ae6b, 0xae, 0xe0, 0x1f43b675, 0xa0]);
const CLUSTER = 0x1f43b675;
const FOURCCS = { V_UNCOMPRESSED: 'YU12', V_MJPEG: 'MJPG', 'V_MPEG4/ISO/AVC': 'H264' };

/** The length of a variable-size integer is told by its first set bit. */
const lengthAt = (bytes, offset) => Math.clz32(bytes[offset]) - 23;

function unsigned(bytes, start, end) {
  let value = 0;
  for (let offset = start; offset < end; offset++) value = value * 256 + bytes[offset];
  return value;
}

class MatroskaReader {
  #track = {};
  #time = 0;

  /** The packets in some whole elements, each with its track's format and its time in milliseconds. */
  read(bytes) {
    const packets = [];
    for (let offset = 0; offset < bytes.length;) {
      const sizeAt = offset + lengthAt(bytes, offset);
      const id = unsigned(bytes, offset, sizeAt);
      const start = sizeAt + lengthAt(bytes, sizeAt);
      if (id === CLUSTER) this.#time = undefined;
      offset = start;
      if (MASTERS.has(id)) continue;
      const high = bytes[sizeAt] & (0xff >> (start - sizeAt));
      offset += high * 256 ** (start - sizeAt - 1) + unsigned(bytes, sizeAt + 1, start);
      if (offset > bytes.length) throw new Error('an element of the Matroska is cut off');
      if (id === 0x86) this.#track.fourcc = FOURCCS[bytes.toString('latin1', start, offset)];
      if (id === 0xb0) this.#track.width = unsigned(bytes, start, offset);
      if (id === 0xba) this.#track.height = unsigned(bytes, start, offset);
      if (id === 0xe7) this.#time = unsigned(bytes, start, offset);
      if (id !== 0xa1) continue;
      const { fourcc, width, height } = this.#track;
      const data = bytes.subarray(start + 4, offset);
      packets.push({ fourcc, width, height, time: this.#time, data });
    }
    return packets;
  }
}

module.exports = { MatroskaReader };
