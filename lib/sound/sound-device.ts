// Which device the `audio` option means, in FFmpeg's terms.
import type { Camera } from '../camera/camera';
import { soundCaptureBeside } from '../kernel/discovery/usb-sound';
import type { SoundSource, SourceInfo } from '../source/source';
import { codedError } from '../util/errors';
import { rangeError } from '../util/validate';

export interface MicrophoneChoice {
  /** `true` is the one on the camera's own USB device. */
  readonly audio: true | string;
  readonly camera: Camera | undefined;
  readonly ffmpeg: string | undefined;
  readonly stallTimeout?: number | undefined;
}

export interface SoundDevice {
  readonly name: string;
  /** FFmpeg's input options, for each way of opening it that is worth trying. */
  readonly inputs: readonly (readonly string[])[];
}

/** PulseAudio's own names for sources. */
const PULSE_SOURCE = /^(alsa_input|alsa_output|bluez_\w+)\.|\.monitor$|^@DEFAULT_\w+@$/;
/** Bytes, or 20 ms. The server's own choice may be seconds. */
const PULSE_FRAGMENT = 3840;

export function checkMicrophone({ audio, camera }: MicrophoneChoice): void {
  if (audio === true && !camera)
    throw rangeError(
      'audio',
      "a device's name, since this source has no camera to look beside",
      audio,
    );
}

/** The sound that a source has already, unless `audio` names another device or none. */
export const soundOfSource = (
  { sound }: SourceInfo,
  audio: boolean | string | undefined,
): SoundSource | undefined =>
  [undefined, true, sound?.device].includes(audio) ? sound : undefined;

function named(name: string): SoundDevice {
  const pulse = /^pulse(?::(.*))?$/s.exec(name);
  if (pulse ?? PULSE_SOURCE.test(name)) {
    const source = pulse ? pulse[1] || 'default' : name;
    const options = ['-name', 'videobuf', '-fragment_size', String(PULSE_FRAGMENT)];
    return { name, inputs: [['-f', 'pulse', ...options, '-i', source]] };
  }
  const device = name.replace(/^alsa:/, '');
  // A `hw:` device converts nothing, and many microphones have one channel. FFmpeg's versions differ in how they are told.
  const channels = [[], ['-channels', '1'], ['-ch_layout', 'mono']];
  return { name, inputs: channels.map((option) => ['-f', 'alsa', ...option, '-i', device]) };
}

/** Asked at each opening, since a card's number may change when it is plugged in again. */
export async function findSoundDevice({ audio, camera }: MicrophoneChoice): Promise<SoundDevice> {
  if (audio !== true) return named(audio);
  const { path = '', name = '' } = camera?.info ?? {};
  const found = await soundCaptureBeside(path);
  if (found) return named(`plughw:${found.card},${found.device}`);
  const reason = `${name} has no microphone on its own USB device; name one, such as 'default', 'hw:1' or 'pulse'`;
  throw codedError('ERR_AUDIO_UNAVAILABLE', reason);
}
