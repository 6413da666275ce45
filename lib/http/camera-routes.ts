// The routes that show and change a camera's controls and mode.
import type { Camera } from '../camera/camera';
import { automaticFormats } from '../device/auto-format';
import { setFromText } from '../device/control-text';
import type { Control } from '../device/controls';
import { checkFormat, VIDEO_FOURCCS } from '../format/fourcc';
import { checkRate, checkSide, type Mode, type Range } from '../format/modes';
import type { SourceInfo } from '../source/source';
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

const isOrdinary = ({ type, dimensions, flags }: Control): boolean =>
  type !== 'compound' && !dimensions && !flags.includes('disabled');

const has = (range: number | Range, value: number): boolean =>
  typeof range === 'number' ? range === value : value >= range.min && value <= range.max;

function pointsOf({ fourcc: format, width, height, fps }: Mode): object[] {
  const sizes =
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
  /(^|_)(pan|tilt|roll|zoom|rotate|rotation|[hv]?flip|mirror)(ed)?(_|$)/.test(name);

export function cameraRoutes(info: SourceInfo, readOnly: boolean, timeout: number): Routes {
  const { camera, needsPictures } = info;
  const canShow = (fourcc: string): boolean =>
    VIDEO_FOURCCS.includes(fourcc) ? !needsPictures : automaticFormats([fourcc]).length > 0;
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
  const controls = async (): Promise<Reply> =>
    json(((await camera?.controls.list()) ?? []).filter(isOrdinary));
  const modes = async (): Promise<Reply> =>
    json(((await camera?.modes()) ?? []).filter(({ fourcc }) => canShow(fourcc)).flatMap(pointsOf));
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
    const present = { ...camera.format, format: camera.format.fourcc };
    const resizes = (['format', 'width', 'height'] as const).some(
      (key) => (mode[key] ?? present[key]) !== present[key],
    );
    if ((await masks()) === 'fixed' && resizes)
      throw new HttpError(409, 'The picture has a mask that could not follow a change of mode.');
    const { fourcc, width, height, fps } = await camera.configure(mode);
    return json({ fourcc, width, height, fps });
  });
  const setControls = change(async (camera, body) => {
    const values = asText(body);
    await guardMasks(
      await Promise.all(Object.keys(values).map((name) => camera.controls.describe(name))),
    );
    return setFromText(camera.controls, values).then(controls);
  });
  const resetControls = change(async (camera) => {
    const all = await camera.controls.list();
    await guardMasks(
      all.filter(
        ({ value, default: usual }) => value !== undefined && Number(value) !== Number(usual),
      ),
    );
    return camera.controls.reset().then(controls);
  });
  return [
    ['/controls', { GET: controls, POST: setControls }],
    ['/controls/reset', { POST: resetControls }],
    ['/modes', { GET: modes }],
    ['/mode', { POST: setMode }],
  ];
}
