import { writeFile } from 'node:fs/promises';
import { extname } from 'node:path';
import { type Command, Option } from 'commander';
import type { Camera } from '../../camera/camera';
import { isInterFrame } from '../../format/fourcc';
import { withoutPadding } from '../../format/picture';
import type { Frame } from '../../frame/frame';
import { OutputFile } from '../../record/output-file';
import { codedError } from '../../util/errors';
import {
  type CameraFlags,
  DEVICE_HELP,
  splitTarget,
  useCamera,
  withCameraOptions,
  withExamples,
} from '../camera-options';
import {
  addCaption,
  addMasks,
  checkMasks,
  type DrawingFlags,
  draws,
  geometryLeft,
  withDrawingOptions,
} from '../drawing-options';
import type { Context } from '../exit';
import { among } from '../format-defaults';
import { pictureOptions, rawFrame, sizeAfter, withPictureOptions } from '../picture-options';
import { refuseTerminal, say } from '../terminal';
import { parseDuration, wholeNumber } from '../values';

const TYPES = ['jpeg', 'png', 'webp', 'raw'] as const;
type Type = (typeof TYPES)[number];

interface SnapFlags extends CameraFlags, DrawingFlags {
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

/**
 * Replaces the file atomically, so that a reader such as a web server gets either the old picture
 * or the new.
 */
async function save(path: string, bytes: Buffer, overwrite?: boolean): Promise<void> {
  const file = await OutputFile.create(path, overwrite);
  try {
    await writeFile(file.path, bytes);
    await file.keep();
  } finally {
    await file.close();
  }
}

async function snap(words: string[], flags: SnapFlags, { signal }: Context): Promise<void> {
  const { device, target } = splitTarget(words, 'the file to write, such as photo.jpg');
  const { type = typeOf(target), quality, skip, timeout, overwrite } = flags;
  if (target === '-') refuseTerminal('a picture');
  else await OutputFile.check(target, overwrite);

  const needsPixels = type !== 'raw' || draws(flags) || pictureOptions(flags) !== undefined;
  const take = (camera: Camera): Promise<Frame> => {
    checkMasks(camera, flags);
    const convert = needsPixels && isInterFrame(camera.format.fourcc) ? 'i420' : undefined;
    return camera.snapshot({ skip, timeout, signal, convert });
  };
  const formats = type === 'raw' ? undefined : among('auto');
  const taken = await useCamera(device, { ...flags, signal }, take, formats);
  const frame = await addCaption(await addMasks(taken, flags), flags);
  const picture = geometryLeft(flags);
  const raw = type === 'raw' && picture ? await rawFrame(frame, picture) : frame;
  const bytes =
    type === 'raw' ? withoutPadding(raw) : await frame.encode(type, { quality, ...picture });
  if (target === '-') return void process.stdout.write(bytes);
  await save(target, bytes, overwrite);
  const { width, height } = sizeAfter(frame, picture);
  say(`Saved ${target}: ${width}x${height} ${type === 'raw' ? raw.fourcc : type}`);
}

export function addSnap(program: Command, context: Context): void {
  const command = program
    .command('snap')
    .description('save one picture')
    .usage('[options] [device] <file>')
    .argument('[device]', DEVICE_HELP)
    .argument('[file]', 'a .jpg, .png, .webp or .raw file, or - for standard output');
  withDrawingOptions(withPictureOptions(withCameraOptions(command)))
    .option('--wait', 'wait for the camera to appear')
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
    'snap door.jpg --crop 800x600+400+0 --rotate 90 --scale 300x',
    'snap -d virtual - > test.jpg',
  );
}
