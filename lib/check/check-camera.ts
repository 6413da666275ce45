import type { Camera } from '../camera/camera';
import type { Control } from '../device/controls';
import { describeFormat } from '../format/format';
import type { Choice } from '../format/modes';
import type { CameraProfile } from '../profile/profile';
import { profileOf } from '../profile/profile-of';
import { standardName } from '../profile/standard-controls';
import { hasCode, throwIfAborted, toError } from '../util/errors';
import { checkReading, safeControls, tryControl, withShortExposure } from './controls';
import { type Find, finderOf, type Finding, forRibbonCable } from './findings';
import { tryReportedControls } from './reported-controls';
import { noteSettings, restoreSettings, type Settings } from './settings';
import { spreadOf, withTwoFormats } from './spread';
import {
  enterMode,
  MEMORY_TYPES,
  type MemoryResult,
  type ModeResult,
  type Trial,
  tryMemory,
  tryMode,
  tryRestarts,
} from './streaming';
import { withoutSerial } from './without-serial';

export interface CheckOptions {
  /** Milliseconds of streaming, shared among the modes. */
  readonly duration: number;
  /** Milliseconds to wait for a frame. */
  readonly timeout: number;
  /** Ends the check early. The settings are put back all the same. */
  readonly signal: AbortSignal;
  /** Called when a step begins, and with its result. */
  onStep(step: { number: number; of: number; title: string }): void;
  onOutcome(outcome: string): void;
}

export interface CheckReport {
  /** It ran to its end, and nothing failed. */
  passed: boolean;
  interrupted: boolean;
  findings: Finding[];
  modes: ModeResult[];
  memory: Partial<Record<(typeof MEMORY_TYPES)[number], MemoryResult>>;
  restarts: { tried: number; started: number };
  /** The names of the controls that were written. */
  controlsTried: string[];
  profile: CameraProfile;
  /** For a camera of libcamera's, since a profile cannot hold all of them. */
  controls?: readonly Control[];
}

/** The memory types, restarting and the controls. */
const STEPS_AFTER_MODES = 3;
/** Milliseconds for which a slow mode is tried again. */
const SECOND_TRIAL = 1500;
const MAX_SILENT_CONTROLS = 2;
const NOT_TRIED = 'not tried, since no mode gave frames';

const isOfRate = ({ code }: Finding): boolean => code === 'slow-rate' || code === 'gaps';

function describeResult({ frames, measuredFps, dropped, damaged }: ModeResult): string {
  if (frames === 0) return 'no frames';
  return `${measuredFps === undefined ? '' : `${measuredFps} fps, `}${frames} frames, ${dropped} dropped, ${damaged} damaged`;
}

class CameraCheck {
  readonly #trial: Trial;
  readonly #spread: Choice[];
  #steps = 0;

  constructor(
    camera: Camera,
    private readonly before: Settings,
    private readonly report: CheckReport,
    private readonly options: CheckOptions,
  ) {
    this.#trial = { camera, signal: options.signal, timeout: options.timeout };
    const { modes } = report.profile;
    const { format } = before;
    this.#spread = spreadOf(report.controls ? withTwoFormats(modes, format) : modes, format);
  }

  readonly findAbout = (subject: string): Find => finderOf(this.report.findings, subject);

  async run(): Promise<void> {
    const working: Choice[] = [];
    for (const mode of this.#spread) {
      await this.#step(describeFormat(mode), async (find) => {
        if (!(await enterMode(this.#trial, mode, find))) return 'refused';
        const result = await this.#mode(describeFormat(mode));
        if (result.frames - result.damaged > 1) working.push(mode);
        return describeResult(result);
      });
    }
    // The remaining steps use the smallest mode that worked.
    const [smallest] = working.sort((a, b) => a.width * a.height - b.width * b.height);
    const canStream = !!smallest && (await enterMode(this.#trial, smallest, () => undefined));
    await this.#step('memory types', async () => (canStream ? this.#memory() : NOT_TRIED));
    await this.#step('restarting', async (find) => {
      if (!canStream) return NOT_TRIED;
      const { tried, started } = (this.report.restarts = await tryRestarts(this.#trial, find));
      return `it started ${started} times of ${tried}`;
    });
    await this.#step('controls', async () => {
      if (!this.report.controls) return this.#controls(canStream);
      return canStream ? this.#reportedControls() : NOT_TRIED;
    });
  }

  async #step(title: string, work: (find: Find) => Promise<string>): Promise<void> {
    throwIfAborted(this.options.signal);
    this.options.onStep({
      number: ++this.#steps,
      of: this.#spread.length + STEPS_AFTER_MODES,
      title,
    });
    this.options.onOutcome(await work(this.findAbout(title)));
  }

  /**
   * Tests the present mode. A healthy camera slows down in dim light, so a slow mode is retried
   * with a short exposure.
   */
  async #mode(subject: string): Promise<ModeResult> {
    const { findings, modes } = this.report;
    const duration = this.options.duration / this.#spread.length;
    const result = await tryMode(this.#trial, duration, this.findAbout(subject));
    modes.push(result);
    const slow = findings.filter((each) => each.subject === subject && isOfRate(each));
    if (slow.length === 0) return result;
    const again: Finding[] = [];
    const quick = await withShortExposure(this.#trial, safeControls(this.before.controls), () =>
      tryMode(this.#trial, Math.min(duration, SECOND_TRIAL), finderOf(again, subject)),
    );
    if (!quick?.measuredFps || again.some(isOfRate)) return result;
    // One or two gaps may not recur in any case, so they are not put down to the exposure.
    const explained = slow.filter(({ code, level }) => code !== 'gaps' || level === 'failure');
    if (explained.length === 0) return result;
    this.report.findings = findings.filter((each) => !explained.includes(each));
    const message = `it gave ${result.measuredFps ?? 0} fps, and ${quick.measuredFps} with a short exposure`;
    this.findAbout(subject)('warning', 'dim-light', message);
    return result;
  }

  async #memory(): Promise<string> {
    const { memory } = this.report;
    for (const type of MEMORY_TYPES)
      memory[type] = await tryMemory(this.#trial, type, this.findAbout(`${type} memory`));
    return Object.entries(memory)
      .map((entry) => entry.join(' '))
      .join(', ');
  }

  async #reportedControls(): Promise<string> {
    const { tried, confirmed } = await tryReportedControls(this.#trial, this.findAbout);
    this.report.controlsTried = tried;
    return `${tried.length} of ${this.before.controls.length} tried, and the frames confirm ${confirmed}`;
  }

  async #controls(canStream: boolean): Promise<string> {
    const { camera } = this.#trial;
    // List the controls again, since their ranges may depend on the mode, which has changed.
    const present = await camera.controls.list();
    for (const id of camera.controls.unanswered) {
      const subject =
        standardName({ name: '', id }) ?? `control 0x${id.toString(16).padStart(8, '0')}`;
      // Drivers other than uvcvideo may disable controls on purpose.
      const level = camera.info.driver === 'uvcvideo' ? 'warning' : 'note';
      this.findAbout(subject)(
        level,
        'control-unanswered',
        'the camera has this control, but the driver cannot describe it',
      );
    }
    for (const control of present) checkReading(control, this.findAbout(control.name));
    const allowed = safeControls(this.before.controls);
    const safe = safeControls(present).filter(({ id }) => allowed.some((each) => each.id === id));
    const { controlsTried } = this.report;
    let silent = 0;
    for (const control of safe) {
      controlsTried.push(control.name);
      const find = this.findAbout(control.name);
      const answered = await tryControl({ ...this.#trial, canStream }, control, safe, find);
      if (!answered && ++silent === MAX_SILENT_CONTROLS) break;
    }
    return `${controlsTried.length} of ${present.length} tried`;
  }
}

/** Tries a camera, and leaves it as it was. It rejects if another program has the camera. */
export async function checkCamera(camera: Camera, options: CheckOptions): Promise<CheckReport> {
  const before = await noteSettings(camera);
  const { info } = camera;
  const isLibcamera = camera.controls.keepsSettings;
  const report: CheckReport = {
    passed: false,
    interrupted: false,
    findings: [],
    modes: [],
    memory: {},
    restarts: { tried: 0, started: 0 },
    controlsTried: [],
    profile: profileOf({ info, ...before, modes: await camera.modes() }),
    ...(isLibcamera && { controls: before.controls }),
  };
  const check = new CameraCheck(camera, before, report, options);
  try {
    await check.run().finally(() => restoreSettings(camera, before, check.findAbout));
  } catch (error) {
    const gone = isLibcamera ? toError(error).message : 'it went away during the check';
    if (hasCode(error, 'ENODEV')) check.findAbout('the camera')('failure', 'unplugged', gone);
    else if (hasCode(error, 'ABORT_ERR')) report.interrupted = true;
    else throw error;
  }
  if (isLibcamera) report.findings = report.findings.map(forRibbonCable);
  report.passed = !report.interrupted && report.findings.every(({ level }) => level !== 'failure');
  return { ...report, ...withoutSerial(report, info) };
}
