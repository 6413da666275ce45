const fs = require('node:fs');
const { join } = require('node:path');
const { fromTarball, installed, prebuild, tarball } = require('./support/fixtures');
const { ROOT, run } = require('./support/run');

const ENTRY_POINTS = ['videobuf', 'videobuf/vb2', 'videobuf/testing', 'videobuf/http'];
const read = (file) => fs.readFileSync(join(ROOT, file), 'utf8');

test('the tarball has nothing stale, and nothing that only developers need', () => {
  const listed = run(['tar', '-tf', tarball()]).trim().split('\n');
  const files = listed.map((file) => file.replace('package/', ''));
  expect(files).toEqual(expect.arrayContaining(['LICENSE', 'docs/installing.md']));
  expect(files.filter((file) => file.endsWith('.node')).sort()).toEqual([
    'prebuilds/linux-arm64/videobuf.glibc.node',
    'prebuilds/linux-x64/videobuf.glibc.node',
  ]);
  const needless =
    /^(lib(?!\/http\/page)|test|build[^/]*|scripts\/(test|bench))\/|stale\.|tsbuildinfo/;
  expect(files.filter((file) => needless.test(file))).toEqual([]);
});

test('the tarball has every file that is read at run time or by the source build', () => {
  const wanted = run(['git', 'ls-files', 'lib/http/page', 'scripts/lab', 'native'], ROOT)
    .trim()
    .split('\n');
  expect(wanted).toContain('lib/http/page/index.html');
  expect(wanted.filter((file) => !fs.existsSync(installed(fromTarball(), file)))).toEqual([]);
});

test('publint has nothing to say', () => {
  const publint = join(ROOT, 'node_modules/.bin/publint');
  expect(run([publint, 'run', '--strict', tarball()], ROOT)).toMatch('All good');
});

test('the lockfile ties nobody to a registry', () => {
  expect(read('package-lock.json')).not.toMatch('"resolved"');
});

describe.each(['x64', 'arm64'])('the %s prebuild', (arch) => {
  const inspect = (option) => run(['readelf', '--wide', option, prebuild(fromTarball(), arch)]);

  test.each(['GLIBC', 'GLIBCXX', 'CXXABI'])(
    'needs the %s version that the manual states',
    (set) => {
      const needed = inspect('--version-info').match(new RegExp(`\\b${set}_[\\d.]+`, 'g'));
      const newest = needed.sort(new Intl.Collator('en', { numeric: true }).compare).at(-1);
      expect(read('docs/installing.md')).toContain(`\`${newest}\``);
    },
  );

  test("has a JPEG library beside it that needs no newer glibc, and that library's licence", () => {
    const beside = (name) => installed(fromTarball(), `prebuilds/linux-${arch}`, name);
    const needs = run(['readelf', '--wide', '--version-info', beside('libturbojpeg.so.0')]);
    expect(Math.max(...needs.match(/(?<=GLIBC_2\.)\d+/g))).toBeLessThanOrEqual(28);
    expect(fs.readFileSync(beside('libturbojpeg.LICENSE'), 'utf8')).toMatch(
      'Independent JPEG Group',
    );
  });

  test("calls on libuv only for Node's poller, since Bun and Deno end the process there", () => {
    const called = new Set(inspect('--dyn-syms').match(/\buv_\w+/g));
    expect([...called].sort().join(' ')).toBe(
      'uv_close uv_poll_init uv_poll_start uv_poll_stop uv_unref',
    );
  });

  test('is stripped', () => {
    expect(inspect('--sections')).not.toMatch(/\.symtab|\.debug_/);
  });
});

test.each(ENTRY_POINTS)('import and require of %s give the same things', (entry) => {
  const { names, same } = JSON.parse(run(['node', 'compare-exports.mjs', entry], fromTarball()));
  expect(names).not.toEqual([]);
  expect(same).toEqual(names);
});

// With no `lib` and no `types`. The expected errors show that the imports are not just `any`.
const CONSUMER = `
  import { type ErrorCode, type FormatName, Frame, openCamera } from 'videobuf';
  import { VirtualCamera } from 'videobuf/testing';
  import { Queue } from 'videobuf/vb2';

  export async function widths(): Promise<void> {
    await using camera = await openCamera({ device: new VirtualCamera() });
    for await (using frame of camera.frames()) frame.data.readUInt8(frame.width);
    const frame = await camera.snapshot();
    const colorSpace = new VideoFrame(frame.data, frame.toVideoFrameInit()).colorSpace;
    Frame.from({ ...frame, timestamp: 1, colorSpace });
    new Response(await frame.encode('jpeg'));
    const { data, width, height } = await frame.toImageData();
    await frame.convert('rgba', { into: new ImageData(data, width, height).data });
    if (frame.decoderConfig) await VideoDecoder.isConfigSupported(frame.decoderConfig);
    const suggested: [Extract<FormatName, 'mjpeg'>, Extract<ErrorCode, 'EBUSY'>] = ['mjpeg', 'EBUSY'];
    await frame.convert(String(suggested));
    await openCamera({ device: process.env.VIDEOBUF_WEBCAM });
    // @ts-expect-error
    await openCamera({ width: 'wide' });
    // @ts-expect-error
    new VirtualCamera(1);
    // @ts-expect-error
    new Queue(1);
  }`;

test.each([
  ['node16', 'node16', ['use.mts', 'use.cts']],
  ['bundler', 'esnext', ['use.ts']],
  ['node10', 'commonjs', ['use.ts']],
])('the declarations resolve and hold together under %s', (resolution, module, files) => {
  for (const file of files) fs.writeFileSync(join(fromTarball(), file), CONSUMER);
  const tsc = [
    ...[join(ROOT, 'node_modules/.bin/tsc'), '--noEmit', '--strict', '--target', 'es2022'],
    ...['--module', module, '--moduleResolution', resolution, '--ignoreDeprecations', '6.0'],
    ...['--skipLibCheck', 'false', '--skipDefaultLibCheck', '--exactOptionalPropertyTypes'],
    ...['--typeRoots', join(ROOT, 'node_modules/@types')],
  ];
  expect(run([...tsc, ...files], fromTarball())).toBe('');
});
