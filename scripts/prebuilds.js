// npm run prebuilds [arch]: makes the binaries that the package carries, in prebuilds/.
const { cpSync, rmSync } = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { fetchJpegLibrary } = require('./jpeg-library');
const { installLine, missingPackages } = require('./lab/packages');
const { gypVariables } = require('./node-headers');
const { ROOT } = require('./setup');

/** @type {(options: object) => Promise<void>} */
// @ts-expect-error -- it comes without types
const prebuildify = promisify(require('prebuildify'));

/** What Debian's tools for each architecture are called, whether they are native or cross. */
const TOOLS = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

/** @param {keyof typeof TOOLS} arch */
async function prebuild(arch) {
  const prefix = arch === process.arch ? '' : `${TOOLS[arch]}-`;
  // prebuildify starts by deleting build/, so it works on a copy.
  const cwd = path.join(ROOT, 'build-prebuild');
  rmSync(cwd, { recursive: true, force: true });
  for (const name of ['binding.gyp', 'native']) {
    cpSync(path.join(ROOT, name), path.join(cwd, name), { recursive: true });
  }
  // It passes nothing on to node-gyp but this process's environment.
  Object.assign(process.env, gypVariables(), {
    CC: `${prefix}gcc`,
    CXX: `${prefix}g++`,
    GYP_DEFINES: 'prebuild=1',
    JOBS: process.env.JOBS ?? 'max',
    npm_config_loglevel: 'error',
  });
  await prebuildify({
    cwd,
    out: ROOT,
    name: 'videobuf',
    arch,
    napi: true,
    targets: [process.version],
    strip: true,
    stripBin: `${prefix}strip`,
    tagLibc: 'glibc',
  });
  rmSync(cwd, { recursive: true });
  cpSync(await fetchJpegLibrary(arch), path.join(ROOT, `prebuilds/linux-${arch}`), {
    recursive: true,
  });
  console.error(`prebuilds: made linux-${arch}`);
}

async function main() {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error('they are made on Linux on x64');
  }
  const only = process.argv[2];
  if (only === 'x64' || only === 'arm64') return prebuild(only);
  if (only !== undefined) throw new Error(`there is no prebuild for '${only}', only x64 and arm64`);
  rmSync(path.join(ROOT, 'prebuilds'), { recursive: true, force: true });
  await prebuild('x64');
  const missing = missingPackages(['arm64']);
  if (missing.length === 0) return prebuild('arm64');
  console.error(`prebuilds: x64 alone. For arm64 as well:\n  ${installLine(missing)}`);
}

main().catch((error) => {
  console.error(`prebuilds: ${error.message}`);
  process.exitCode = 1;
});
