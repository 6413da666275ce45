// H.264 whose frames say which picture they show, and which frame they refer to.
const START = Buffer.of(0, 0, 0, 1);
const [IDR, NOT_IDR, SEI, SPS, PPS] = [0x65, 0x61, 0x06, 0x67, 0x68];
/** An unregistered SEI message begins with 16 bytes that tell whose it is. */
const TAG = 'videobuf-number:';

const fixed = (value, length) => value.toString(2).padStart(length, '0');
const golomb = (value) => fixed(value + 1, 2 * (value + 1).toString(2).length - 1);
const bytesOf = (bits) =>
  Buffer.from(bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '0'), 2)));

function unit(type, ...parts) {
  const text = Buffer.concat(parts).toString('latin1');
  // eslint-disable-next-line no-control-regex -- these bytes would look like a start code
  const escaped = text.replace(/\0\0(?=[\0-\x03])/g, '\0\0\x03');
  return Buffer.concat([START, Buffer.of(type), Buffer.from(escaped, 'latin1')]);
}

/** Baseline, with 16 bits of frame_num and one reference frame. */
function parameterSets({ width, height }) {
  const size = golomb(width / 16 - 1) + golomb(height / 16 - 1);
  const sps = `${fixed(0x42c01e, 24)}1${golomb(12)}${golomb(2)}${golomb(1)}0${size}11001`;
  return [unit(SPS, bytesOf(sps)), unit(PPS, bytesOf('11001110001110001'))];
}

/** A slice of I_PCM macroblocks, which hold their samples as they are. */
function slice({ width, height, data }, index, groups) {
  const key = index === 0;
  const start = `1${golomb(key ? 7 : 5)}1${fixed(index, 16)}`;
  let bits = key ? `${start}${golomb(groups % 2)}001` : `${start}0001`;
  const parts = [];
  for (let block = 0; block < (width * height) / 256; block++) {
    const left = (block * 16) % width;
    parts.push(bytesOf(bits + (key ? golomb(25) : `1${golomb(30)}`)));
    parts.push(Buffer.alloc(256, data.subarray(left, left + 16)), Buffer.alloc(128, 128));
    bits = '';
  }
  return unit(key ? IDR : NOT_IDR, ...parts, Buffer.of(0x80));
}

let groups = 0;

class H264Writer {
  #group;
  #index = 0;

  constructor(size) {
    this.parameters = Buffer.concat(parameterSets(size));
  }

  /** A frame was made, and lost. */
  skip() {
    this.#index++;
  }

  /** Without `picture`, whose rows must be alike, only the scripted FFmpeg can decode the result. */
  write(number, key, picture) {
    if (key) [this.#group, this.#index] = [++groups, 0];
    const index = this.#index++;
    const label = `${TAG}${number} ${String(this.#group).padStart(9)} ${index};`;
    const sei = `\0\0\0\x01${String.fromCharCode(SEI, 5, label.length)}${label}\x80`;
    return Buffer.concat([
      ...(key ? [this.parameters] : []),
      Buffer.from(sei, 'latin1'),
      picture ? slice(picture, index, groups) : Buffer.of(0, 0, 0, 1, key ? IDR : NOT_IDR, 0x88),
    ]);
  }
}

class H264Reader {
  #last;

  /** The frame's number. It is not `decodable` unless all since its key frame came just before it. */
  read(data) {
    const start = data.indexOf(TAG) + TAG.length;
    const label = data.toString('latin1', start, data.indexOf(';', start));
    const [number, group, index] = label.split(/ +/).map(Number);
    const last = this.#last;
    const key = index === 0;
    const decodable = key
      ? data.includes(Buffer.of(0, 0, 1, SPS))
      : last?.group === group && last.index === index - 1;
    this.#last = decodable ? { group, index } : undefined;
    return { number, key, decodable };
  }
}

module.exports = { H264Reader, H264Writer };
