import { inspect, types } from 'node:util';

/** Returns the value with its type known, or throws an error that names it. */
export type Check<T> = (value: unknown, name: string) => T;

function errorMessage(name: string, expected: string, value: unknown): string {
  const shown = inspect(value, {
    depth: 0,
    breakLength: Infinity,
    maxStringLength: 60,
    maxArrayLength: 6,
  });
  return `${name} must be ${expected}; received ${shown}`;
}

export function typeError(name: string, expected: string, value: unknown): TypeError {
  return Object.assign(new TypeError(errorMessage(name, expected, value)), {
    code: 'ERR_INVALID_ARG_TYPE',
  });
}

export function rangeError(name: string, expected: string, value: unknown): RangeError {
  return Object.assign(new RangeError(errorMessage(name, expected, value)), {
    code: 'ERR_OUT_OF_RANGE',
  });
}

/** A check from a test of the value's type. */
export function matching<T>(expected: string, test: (value: unknown) => boolean): Check<T> {
  return (value, name) => {
    if (!test(value)) throw typeError(name, expected, value);
    return value as T;
  };
}

/** A check for numbers that pass a test. */
export function numberWhere(expected: string, test: (value: number) => boolean): Check<number> {
  return (value, name) => {
    if (typeof value !== 'number') throw typeError(name, expected, value);
    if (!test(value)) throw rangeError(name, expected, value);
    return value;
  };
}

export function integer(min: number, max: number): Check<number> {
  return numberWhere(
    `an integer from ${min} to ${max}`,
    (value) => Number.isInteger(value) && value >= min && value <= max,
  );
}

export function oneOf<const T extends string>(choices: readonly T[]): Check<T> {
  const expected = `one of ${choices.map((choice) => `'${choice}'`).join(', ')}`;
  return (value, name) => {
    if (typeof value !== 'string') throw typeError(name, expected, value);
    if (!choices.includes(value as T)) throw rangeError(name, expected, value);
    return value as T;
  };
}

export function arrayOf<T>(element: Check<T>, min: number, max: number): Check<T[]> {
  return (value, name) => {
    if (!Array.isArray(value)) throw typeError(name, 'an array', value);
    if (value.length < min || value.length > max) {
      throw rangeError(name, `an array of ${min} to ${max} elements`, value);
    }
    return Array.from(value, (item, index) => element(item, `${name}[${index}]`));
  };
}

export const isObject = (value: unknown): value is Record<PropertyKey, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const boolean = matching<boolean>('true or false', (value) => typeof value === 'boolean');
export const text = matching<string>(
  'a string that is not empty and has no NUL character',
  (value) => typeof value === 'string' && value !== '' && !value.includes('\0'),
);
export const bytes = matching<Uint8Array>('a Buffer or Uint8Array', types.isUint8Array);
export const abortSignal = matching<AbortSignal>(
  'an AbortSignal',
  (value) => isObject(value) && 'aborted' in value && typeof value.addEventListener === 'function',
);
export const int32 = integer(-0x80000000, 0x7fffffff);
export const uint32 = integer(0, 0xffffffff);
export const milliseconds = numberWhere(
  'a number of milliseconds above 0, or Infinity',
  (value) => value > 0,
);

export function callable<T>(): Check<T> {
  return matching<T>('a function', (value) => typeof value === 'function');
}

type Checked<S> = { [K in keyof S]?: S[K] extends Check<infer T> ? T : never };

/** Checks an options object. Every option may be left out, and an unknown one is an error. */
export function checkOptions<S extends Record<string, Check<unknown>>>(
  options: unknown,
  schema: S,
  prefix = '',
): Checked<S> {
  if (options === undefined) return {};
  if (!isObject(options)) throw typeError(prefix || 'options', 'an object', options);
  const checked: Record<string, unknown> = {};
  for (const [key, value] of Object.entries(options)) {
    const name = prefix ? `${prefix}.${key}` : key;
    const check = Object.hasOwn(schema, key) ? schema[key] : undefined;
    if (!check) {
      const known = Object.keys(schema);
      const message = `unknown option '${name}'${suggest(key, known)}; the options are ${known.join(', ')}`;
      throw Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' });
    }
    if (value !== undefined) checked[key] = check(value, name);
  }
  return checked as Checked<S>;
}

/** An object of this shape, in which the `required` keys may not be left out. */
export function shaped<
  S extends Record<string, Check<unknown>>,
  R extends keyof S & string = never,
>(schema: S, ...required: R[]): Check<Checked<S> & Required<Pick<Checked<S>, R>>> {
  return (value, name) => {
    if (!isObject(value)) throw typeError(name, 'an object', value);
    const checked = checkOptions(value, schema, name);
    // Run the check on `undefined`, so that a missing key gets that check's own error message.
    for (const key of required)
      if (checked[key] === undefined) schema[key]?.(undefined, `${name}.${key}`);
    return checked as Checked<S> & Required<Pick<Checked<S>, R>>;
  };
}

function editDistance(from: string, to: string): number {
  let costs = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const above = costs;
    costs = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] ?? 0) + (from[row] === to[column] ? 0 : 1);
      costs.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (costs[column] ?? 0) + 1));
    }
  }
  return costs[to.length] ?? 0;
}

/** ` (did you mean 'x'?)` for the known word nearest to a misspelt one, or nothing. */
export function suggest(word: string, known: readonly string[]): string {
  const typed = word.slice(0, 64).toLowerCase();
  let best = typed.length > 3 ? known.find((candidate) => candidate.includes(typed)) : undefined;
  let least = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of known) {
    const distance = editDistance(typed, candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best === undefined ? '' : ` (did you mean '${best}'?)`;
}
