// Fragmented MP4 files, and what FFmpeg reads from them before and after they are indexed.
const { open } = require('node:fs/promises');
const { addIndex } = require('../../dist/mp4/add-index');
const { run } = require('./media');

const TEST_CARD =
  '-f lavfi -i testsrc=s=64x48:r=25:d=2 -f lavfi -i sine=r=48000:d=2 -pix_fmt yuv420p';

/** Has FFmpeg write fragments as it does for a recording: of `input`, or of a test card and a tone. */
async function fragmented(path, options, { flags = '', input } = {}) {
  const source = input ? ['-dts_error_threshold', '1e9', '-i', input] : TEST_CARD.split(' ');
  const times = '-fps_mode passthrough -enc_time_base:v 1:1000 -video_track_timescale 1000';
  const fragments = `-movflags +empty_moov+default_base_moof${flags} -frag_duration 500000`;
  await run('ffmpeg', [...source, ...`${options} ${times} ${fragments}`.split(' '), path]);
  return path;
}

/** Calls `addIndex`, with the methods that `replace(file)` returns in place of the handle's own. */
async function index(path, replace = () => ({})) {
  const file = await open(path, 'r+');
  const methods = ['stat', 'read', 'write', 'datasync', 'truncate'];
  const own = Object.fromEntries(methods.map((name) => [name, file[name].bind(file)]));
  await addIndex({ ...own, ...replace(file) }).finally(() => file.close());
}

/** The boxes at the top level of a file. */
function boxesIn(bytes) {
  const boxes = [];
  for (let start = 0; start < bytes.length; start = boxes.at(-1).end) {
    const short = bytes.readUInt32BE(start);
    const size = short === 1 ? Number(bytes.readBigUInt64BE(start + 8)) : short;
    if (size < 8) throw new Error(`the box at ${start} has a size of ${size}`);
    boxes.push({ type: bytes.toString('latin1', start + 4, start + 8), start, end: start + size });
  }
  return boxes;
}

const STREAM_FIELDS = [
  'codec_name,codec_tag_string,extradata_hash,time_base,width,height,sample_aspect_ratio',
  'color_range,color_space,color_transfer,color_primaries,field_order,sample_rate,channels',
];

/** A file's streams and tags, and its packets stream by stream. It fails if FFmpeg complains. */
async function contentsOf(path) {
  const packet = 'packet=stream_index,pts,dts,duration,size,flags,data_hash';
  const entries = `${packet}:stream=${STREAM_FIELDS.join()}:stream_tags:format_tags`;
  const words = ['-of', 'json', '-show_data_hash', 'crc32', '-show_entries', entries, path];
  const { stdout, stderr } = await run('ffprobe', words);
  if (stderr.length > 0) throw new Error(String(stderr));
  const { streams, format, packets } = JSON.parse(stdout);
  // Side data tells a decoder to drop priming and padding, and FFmpeg adds it only with an index.
  for (const each of packets) delete each.side_data_list;
  const packetsOf = (number) => packets.filter(({ stream_index }) => stream_index === number);
  return { streams, tags: format.tags, packets: streams.map((_, number) => packetsOf(number)) };
}

module.exports = { boxesIn, contentsOf, fragmented, index };
