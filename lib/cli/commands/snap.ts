import { randomBytes } from 'node:crypto';
import { lstat, open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, extname, join } from 'node:path';
import { type Command, Option } from 'commander';
import { codedError, hasCode } from '../../errors';
import { ignore } from '../../waiting';
import {
  type CameraFlags,
  DEVICE_HELP,
  splitTarget,
  useCamera,
  withCameraOptions,
  withExamples,
} from '../camera-options';
import type { Context } from '../exit';
import { refuseTerminal, say } from '../terminal';
import { parseDuration, wholeNumber } from '../values';

const TYPES = ['jpeg', 'png', 'webp', 'raw'] as const;
type Type = (typeof TYPES)[number];

interface Flags extends CameraFlags {
  type?: Type;
  quality?: number;
  skip?: number;
  timeout?: number;
  overwrite?: boolean;
}

function typeOf(file: string): Type {
  const extension = extname(file).slice(1).toLowerCase();
  const type = TYPES.find((name) => name === extension);
  if (type) return type;
  if (file === '-' || extension === 'jpg') return 'jpeg';
  throw codedError('ERR_USAGE', `'${file}' must end in .jpg, .png, .webp or .raw, or use --type`);
}

const exists = (file: string): Error =>
  codedError('ERR_FILE_EXISTS', `'${file}' exists; --overwrite replaces it`);

/** Leaves no part of a file behind. */
async function create(file: string, bytes: Buffer, mode?: number): Promise<void> {
  const handle = await open(file, 'wx', mode).catch((error: unknown) => {
    throw hasCode(error, 'EEXIST') ? exists(file) : error;
  });
  try {
    await handle.writeFile(bytes).finally(() => handle.close());
  } catch (error) {
    await rm(file, { force: true });
    throw error;
  }
}

/** Whoever reads the file meanwhile, as a web server may, gets the old picture or the new. */
async function replace(file: string, bytes: Buffer): Promise<void> {
  const old = await stat(file).catch(ignore);
  if (!old) return create(file, bytes);
  if (!old.isFile()) return writeFile(file, bytes);
  const real = await realpath(file);
  const temporary = join(dirname(real), `.videobuf-${randomBytes(6).toString('hex')}`);
  await create(temporary, bytes, old.mode);
  await rename(temporary, real).finally(() => rm(temporary, { force: true }));
}

async function snap(words: string[], flags: Flags, { signal }: Context): Promise<void> {
  const { device, target } = splitTarget(words, 'the file to write, such as photo.jpg');
  const { type = typeOf(target), quality, skip, timeout, overwrite } = flags;
  if (target === '-') refuseTerminal('a picture');
  else if (!overwrite && (await lstat(target).catch(ignore))) throw exists(target);

  const frame = await useCamera(device, flags, (camera) =>
    camera.snapshot({ skip, timeout, signal }),
  );
  const bytes = type === 'raw' ? frame.data : await frame.encode(type, { quality });
  if (target === '-') return void process.stdout.write(bytes);
  await (overwrite ? replace : create)(target, bytes);
  say(`Saved ${target}: ${frame.width}x${frame.height} ${type === 'raw' ? frame.fourcc : type}`);
}

export function addSnap(program: Command, context: Context): void {
  const command = program
    .command('snap')
    .description('save one picture')
    .usage('[options] [device] <file>')
    .argument('[device]', DEVICE_HELP)
    .argument('[file]', 'a .jpg, .png, .webp or .raw file, or - for standard output');
  withCameraOptions(command)
    .addOption(new Option('--type <type>', "instead of the file's extension").choices(TYPES))
    .option('-q, --quality <1-100>', 'of a JPEG or WebP (default: 90)', wholeNumber(1, 100))
    .option('--skip <frames>', 'let frames pass while exposure settles', wholeNumber(0, 100_000))
    .option('--timeout <time>', 'how long to wait for a frame (default: 10s)', parseDuration)
    .option('-y, --overwrite', 'replace the file if it exists')
    .action(() => snap(command.args, command.opts(), context));
  withExamples(
    command,
    'snap photo.jpg',
    'snap video2 photo.png --size 1080p --skip 10',
    'snap -d virtual - > test.jpg',
  );
}
