// Finds the JSON of `videobuf info`, `controls` and `check`, or a stored profile, in a paste.
import { isObject } from '../util/validate';
import type { Paste } from './paste';
import { type CameraProfile, checkProfile } from './profile';
import { type Described, profileOf } from './profile-of';

const OPENING = /(?:\[\s{0,80})?\{\s{0,80}"\w{1,40}" ?:/g;
/** Tells our own JSON, even if it is broken, from unrelated JSON in the paste. */
const OURS = /^\{\s*"(path|version": 1\b)|"(queues|modes|profile|elementSize)":/;

export interface PastedJson {
  readonly start: number;
  readonly end: number;
  readonly profile: CameraProfile;
}

/** Where the brackets that open at `start` have all closed. */
function endOf(text: string, start: number): number | undefined {
  let [depth, inString] = [0, false];
  for (let at = start; at < text.length; at++) {
    const character = text.charAt(at);
    if (inString && character === '\\') at++;
    else if (character === '"') inString = !inString;
    else if (!inString && '[{'.includes(character)) depth++;
    else if (!inString && ']}'.includes(character) && --depth === 0) return at + 1;
  }
  return undefined;
}

function profileIn(value: unknown): CameraProfile | undefined {
  if (Array.isArray(value)) {
    const areControls = value.every((each) => isObject(each) && 'elementSize' in each);
    return areControls ? profileOf({ info: {}, controls: value as object[] }) : undefined;
  }
  if (!isObject(value)) return undefined;
  if (isObject(value.profile)) return checkProfile(value.profile, 'profile');
  if (Array.isArray(value.modes)) return checkProfile(value, 'profile');
  if (!Array.isArray(value.queues)) return undefined;
  const queue: unknown = value.queues.find(
    (each) => isObject(each) && String(each.type).startsWith('video-capture'),
  );
  const { format, modes } = (queue ?? {}) as Described;
  return profileOf({ info: value, format, modes, controls: value.controls as object[] });
}

export function findJson(paste: Paste): PastedJson[] {
  // An editor that has curled any quotes has curled them all.
  const text = paste.text.includes('":') ? paste.text : paste.text.replace(/[\u201c\u201d]/g, '"');
  const found: PastedJson[] = [];
  let passed = 0;
  for (const { index: start } of text.matchAll(OPENING)) {
    if (start < passed) continue;
    const end = endOf(text, start);
    const json = text.slice(start, end);
    passed = end ?? Infinity;
    let value: unknown;
    try {
      value = JSON.parse(json);
    } catch (error) {
      if (!OURS.test(json)) continue;
      if (end === undefined) throw paste.cutOff(text.trimEnd().length - 1, 'its JSON does not end');
      const position =
        /position (\d+)/.exec((error as Error).message)?.[1] ?? Math.max(0, json.indexOf('...'));
      throw paste.refuse(start + Number(position), 'this is not JSON; has a part been left out?');
    }
    const profile = paste.checked(start, () => profileIn(value));
    if (profile) found.push({ start, end: passed, profile });
  }
  return found;
}
