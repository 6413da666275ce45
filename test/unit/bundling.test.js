// Bundling with esbuild, in the ways that docs/installing.md gives.
const { mkdirSync, symlinkSync } = require('node:fs');
const { join } = require('node:path');
const { build } = require('esbuild');
const { ROOT, run, scratchFolder } = require('../support/cameras');

const scratch = scratchFolder();
const PROGRAM = `import { openCamera } from 'videobuf';
  import { VirtualCamera } from 'videobuf/testing';
  openCamera({ device: new VirtualCamera({ width: 16, height: 16 }) }).then(async (camera) => {
    const frame = await camera.snapshot();
    const png = await frame.encode('png').then((file) => file.toString('latin1', 1, 4), ({ code }) => code);
    const real = await openCamera({ device: '/dev/null' }).catch(({ code }) => code);
    console.log((await frame.convert('rgb24')).data.length, png, real);
  });`;
const BANNER =
  "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

test.each([
  ['CommonJS', 'alone/app.cjs', {}, 'ERR_SHARP_UNAVAILABLE'],
  ['minified, beside sharp', 'beside/app.cjs', { minify: true }, 'PNG'],
  ['an ES module', 'beside/app.mjs', { format: 'esm', banner: { js: BANNER } }, 'PNG'],
])('a bundle that is %s runs with the addon that it is given', async (name, file, options, png) => {
  const folder = scratch(name);
  mkdirSync(join(folder, 'beside/node_modules'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules/sharp'), join(folder, 'beside/node_modules/sharp'));
  const outfile = join(folder, file);
  const stdin = { contents: PROGRAM, resolveDir: ROOT };
  const { warnings } = await build({ stdin, bundle: true, platform: 'node', outfile, ...options });
  const env = {
    VIDEOBUF_ADDON: process.env.VIDEOBUF_ADDON ?? join(ROOT, 'build/Release/videobuf.node'),
  };
  const { stdout } = await run(process.execPath, [outfile], { env });
  // Only the addon can tell that /dev/null is no camera.
  expect([warnings, stdout]).toEqual([[], `768 ${png} ENOTTY\n`]);
});
