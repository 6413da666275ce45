// How a recording's progress is shown.
import type { Recording } from '../record/options';
import { plural, say } from './terminal';

const CLEAR_LINE = '\r\x1b[K';
/** A log gets a line this often. A terminal has one line, which is written over. */
const LOG_MS = 10_000;

function clock(milliseconds: number): string {
  const tenths = Math.round(milliseconds / 100);
  const [hours, minutes] = [Math.floor(tenths / 36_000), Math.floor(tenths / 600) % 60];
  const seconds = ((tenths % 600) / 10).toFixed(1).padStart(4, '0');
  return `${hours ? `${hours}:${String(minutes).padStart(2, '0')}` : minutes}:${seconds}`;
}

export function describeRecording({ duration, frames, dropped, bytes }: Recording): string {
  const size = bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
  const facts = [clock(duration), plural(frames, 'frame'), `${dropped} dropped`];
  return [...facts, ...(bytes > 0 ? [size] : [])].join(', ');
}

export function progressLine(): { show(recording: Recording): void; clear(): void } {
  const { stderr } = process;
  let logged = -Infinity;
  return {
    show(recording) {
      const line = `Recording: ${describeRecording(recording)}`;
      if (stderr.isTTY) {
        stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || Infinity) - 1));
      } else if (recording.duration - logged >= LOG_MS) {
        logged = recording.duration;
        say(line);
      }
    },
    clear() {
      if (stderr.isTTY) stderr.write(CLEAR_LINE);
    },
  };
}
