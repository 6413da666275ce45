/** What a program without Node needs, to decode JPEG as the addon does. */
const JPEG_SOURCES = [
  'native/copy.cc',
  ...['UnifiedSource', 'avx2', 'neon'].map((name) => `native/jpeg/${name}.cc`),
  ...['convert-rows', 'render', 'resampler', 'scalar', 'source-rows'].map(
    (name) => `native/pixels/${name}.cc`,
  ),
];

module.exports = { JPEG_SOURCES };
