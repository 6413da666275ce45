// The routes that show and change a camera's controls and mode.
import type { Camera } from '../camera/camera';
import { automaticFormats } from '../device/auto-format';
import { isOrder, isSpeed } from '../device/control-rules';
import { setFromText } from '../device/control-text';
import type { Control } from '../device/controls';
import { checkFormat, VIDEO_FOURCCS } from '../format/fourcc';
import { checkRate, checkSide, type Mode, type Range } from '../format/modes';
import type { Size } from '../format/picture';
import type { SourceInfo } from '../source/source';
import { hasCode } from '../util/errors';
import { checkOptions, isObject } from '../util/validate';
import { within } from '../util/waiting';
import { readJson } from './body';
import { HttpError } from './guard';
import { type Action, json, type Reply, type Routes } from './route';

/** What is offered of a camera that takes any size or rate in a range. */
const USUAL_SIZES = [
  [320, 240],
  [640, 360],
  [640, 480],
  [1280, 720],
  [1920, 1080],
  [3840, 2160],
] as const;
const USUAL_RATES = [60, 30, 25, 15, 10, 5];
const modeSchema = { format: checkFormat, width: checkSide, height: checkSide, fps: checkRate };

/** Values are read as the command line reads them. */
function asText(body: unknown): Record<string, string> {
  const isPlain = (value: unknown): boolean =>
    ['string', 'number', 'boolean'].includes(typeof value);
  if (!isObject(body) || !Object.values(body).every(isPlain))
    throw new HttpError(400, 'The body must be an object of values, such as {"brightness": 140}.');
  return Object.fromEntries(Object.entries(body).map(([name, value]) => [name, String(value)]));
}

/** V4L2's arrays are tables of a driver's own, while libcamera's are settings such as the colour gains. */
const isOrdinary = ({ type, dimensions, flags }: Control, camera?: Camera): boolean =>
  type !== 'compound' &&
  (!dimensions || camera?.controls.keepsSettings === true) &&
  !flags.includes('disabled');

const has = (range: number | Range, value: number): boolean =>
  typeof range === 'number' ? range === value : value >= range.min && value <= range.max;

function pointsOf({ fourcc: format, width, height, fps }: Mode): Size[] {
  const sizes: (readonly [number, number])[] =
    typeof width === 'number' && typeof height === 'number'
      ? [[width, height]]
      : USUAL_SIZES.filter(([wide, high]) => has(width, wide) && has(height, high));
  const rates = 'min' in fps ? USUAL_RATES.filter((rate) => has(fps, rate)) : fps;
  return sizes.flatMap(([width, height]) =>
    (rates.length > 0 ? rates : [undefined]).map((fps) => ({ format, width, height, fps })),
  );
}

/** These would take the scene from under a mask. */
const movesPicture = ({ name }: { name: string }): boolean =>
  /(^|_)(pan|tilt|roll|zoom|rotate|rotation|[hv]?flip|mirror|crops?)(ed)?(_|$)/.test(name);

function refuseMode(error: unknown): never {
  const isLacking = hasCode(error, 'EINVAL', 'ERANGE') && error instanceof Error;
  throw isLacking ? new HttpError(400, error.message) : error;
}

export function cameraRoutes(info: SourceInfo, readOnly: boolean, timeout: number): Routes {
  const { camera, needsPictures, crop } = info;
  const canShow = (fourcc: string): boolean =>
    VIDEO_FOURCCS.includes(fourcc) ? !needsPictures : automaticFormats([fourcc]).length > 0;
  const first = camera?.format;
  /** A stage before the crop may enlarge the picture, so the size that it was set up with is enough too. */
  const holdsCrop = ({ width, height }: Size): boolean =>
    !crop ||
    !first ||
    (width >= Math.min(crop.left + crop.width, first.width) &&
      height >= Math.min(crop.top + crop.height, first.height));
  /** Masks follow a change of mode best once they have been drawn, which this also sees to. */
  const masks = async (): Promise<string> => {
    const late = new AbortController();
    const state = await within(timeout, Promise.resolve(info.masks?.(late.signal) ?? 'none'));
    late.abort();
    if (state === undefined) throw new HttpError(503, 'The camera gives no picture.');
    return state;
  };
  const guardMasks = async (changed: readonly { name: string }[]): Promise<void> => {
    const moving = changed.find(movesPicture);
    if (moving && (await masks()) !== 'none')
      throw new HttpError(409, `The picture has a mask, so ${moving.name} cannot be changed here.`);
  };
  /** `left` names those that a reset has not set. */
  const controls = async (left: readonly string[] = []): Promise<Reply> => {
    const listed = ((await camera?.controls.list()) ?? []).filter((each) =>
      isOrdinary(each, camera),
    );
    return json(
      listed.map((control) => ({
        ...control,
        ...(isOrder(control) && !isSpeed(control) && { relative: true }),
        ...(left.includes(control.name) && { notReset: true }),
      })),
    );
  };
  const modes = async (): Promise<Reply> => {
    const shown = ((await camera?.modes()) ?? []).filter(({ fourcc }) => canShow(fourcc));
    // Ranges may overlap.
    const points = new Map(shown.flatMap(pointsOf).map((point) => [JSON.stringify(point), point]));
    return json([...points.values()].filter(holdsCrop));
  };
  const change =
    (apply: (camera: Camera, body: unknown) => Promise<Reply>): Action =>
    async (request) => {
      if (readOnly) throw new HttpError(403, 'This server is read-only.');
      if (!camera) throw new HttpError(409, 'These frames do not come straight from a camera.');
      return apply(camera, await readJson(request));
    };
  const setMode = change(async (camera, body) => {
    const mode = checkOptions(body, modeSchema, 'mode');
    if (mode.format && !canShow(mode.format))
      throw new HttpError(400, 'That format cannot be shown.');
    const before = camera.format;
    const present = { ...before, format: before.fourcc };
    const resizes = (['format', 'width', 'height'] as const).some(
      (key) => (mode[key] ?? present[key]) !== present[key],
    );
    // With libcamera, another size may show another part of the sensor.
    const state = await masks();
    if (resizes && (state === 'fixed' || (state !== 'none' && camera.controls.keepsSettings)))
      throw new HttpError(409, 'The picture has a mask that could not follow a change of mode.');
    const tooSmall = new HttpError(400, 'That mode is too small for the crop.');
    const { width: wide = Infinity, height: high = Infinity } = mode;
    if (!holdsCrop({ width: wide, height: high })) throw tooSmall;
    const { fourcc, width, height, fps } = await camera.configure(mode).catch(refuseMode);
    // The camera gives the nearest that it has.
    if (!holdsCrop({ width, height })) {
      await camera.configure(before);
      throw tooSmall;
    }
    return json({ fourcc, width, height, fps });
  });
  const setControls = change(async (camera, body) => {
    const values = asText(body);
    await guardMasks(
      await Promise.all(Object.keys(values).map((name) => camera.controls.describe(name))),
    );
    return setFromText(camera.controls, values).then(() => controls());
  });
  const resetControls = change(async (camera) => {
    const changed: Control[] = [];
    for (const control of (await camera.controls.list()).filter(movesPicture))
      if (!(await camera.controls.isAtDefault(control))) changed.push(control);
    await guardMasks(changed);
    return camera.controls.reset().then(controls);
  });
  return [
    ['/controls', { GET: () => controls(), POST: setControls }],
    ['/controls/reset', { POST: resetControls }],
    ['/modes', { GET: modes }],
    ['/mode', { POST: setMode }],
  ];
}
