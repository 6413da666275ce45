// Tests are plain JavaScript against dist/, so nothing is compiled inside the slow guest.
const project = (name, globs, settings) => ({
  displayName: name,
  roots: ['<rootDir>/test'],
  testMatch: globs.map((glob) => `<rootDir>/test/${glob}.test.js`),
  transform: {},
  ...settings,
});

const PRELOADED = { globalSetup: '<rootDir>/test/support/preload-programs.js' };

module.exports = {
  // This is for a test that hangs. A busy host makes a guest several times slower.
  testTimeout: 600_000,
  projects: [
    project('host', ['unit/**/*']),
    project('ffmpeg', ['ffmpeg/*', 'video/*', 'unit/{mp4,record,video,http}/*']),
    project('video', ['video/*']),
    project('runtime', ['runtime/*', 'kernel/camera/{runtime,contract}']),
    project('simulation', ['simulation/*']),
    project('live', ['live/**/*']),
    project('sound', ['sound/*'], PRELOADED),
    project('check', ['check/*'], PRELOADED),
    project('kernel', ['kernel/**/*']),
    project('sanitizers', [
      'sanitizers/*',
      'kernel/*/{storm,addon}',
      'unit/image/{hostile-input,jpeg-decoder,native-loops}',
      'unit/record/jpeg-decoding',
      'unit/draw/jpeg',
    ]),
    project('pipeline', ['pipeline/*']),
    project('libcamera', ['libcamera/*']),
    project('lab', ['lab/**/*']),
    project('package', ['package/*'], {
      globalSetup: '<rootDir>/test/package/support/setup.js',
      globalTeardown: '<rootDir>/test/package/support/teardown.js',
    }),
  ],
};
