import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { codedError, toError } from '../util/errors';
import type { Native } from './bindings';

/* eslint-disable @typescript-eslint/no-require-imports -- the addon is loaded on first use */

const REBUILD = 'Build it with "npm rebuild videobuf", which needs g++, make and python3';

let loaded: Native | Error | undefined;
let loadedFile = '';

/** The source build if there is one, and otherwise the prebuilt binary for this system. */
function findBinary(): string {
  const finder = require('node-gyp-build/node-gyp-build.js') as { resolve(root: string): string };
  return finder.resolve(join(__dirname, '..', '..'));
}

function explain(file: string | undefined, cause: unknown): string {
  const said = toError(cause).message.split('\n')[0] ?? '';
  if (file === undefined) return said;
  if (!existsSync(file)) return `${file} does not exist`;
  // glibc passes over a binary for another CPU as if it were not there.
  if (said.startsWith(`${file}: cannot open shared object file: No such file`)) {
    return `${file} was built for another processor than this ${process.arch}`;
  }
  return said;
}

function load(): Native | Error {
  if (process.platform !== 'linux') {
    return codedError(
      'ERR_UNSUPPORTED_PLATFORM',
      `real video devices need Linux, and this is ${process.platform}; device: 'virtual' works here`,
    );
  }
  const chosen = process.env.VIDEOBUF_ADDON;
  let file: string | undefined;
  try {
    file = chosen ? resolve(chosen) : findBinary();
    loadedFile = file;
    return require(file) as Native;
  } catch (cause) {
    const remedy = chosen ? 'VIDEOBUF_ADDON names it: correct or unset that' : REBUILD;
    return codedError(
      'ERR_ADDON_LOAD_FAILED',
      `videobuf's native addon did not load (${explain(file, cause)}). ${remedy}`,
      { cause },
    );
  }
}

/** The addon, for work that can also be done without it. */
export function optionalAddon(): Native | undefined {
  loaded ??= load();
  return loaded instanceof Error ? undefined : loaded;
}

/** The path of the addon's binary, once that has loaded. */
export const addonFile = (): string => loadedFile;

/** The addon, loaded on first use. */
export function addon(): Native {
  loaded ??= load();
  if (loaded instanceof Error) throw loaded;
  return loaded;
}
