// Finding what a person means among the labels that a device chose.
import { rangeError } from './validate';

/** Letters and digits of any script, a minus before a number, and a sign at the end. */
const WORD = /[\p{L}\p{M}\p{N}]+|(?<![\p{L}\p{N}])-(?=\d)|[-+]$/gu;

/** A label without its letter case and punctuation, in words joined by `_`. Signs are kept. */
export function wordsOf(label: string): string {
  const plain = label.normalize('NFKC').replaceAll('\u2212', '-').trim().toLowerCase();
  return (plain.match(WORD) ?? []).join('_');
}

/**
 * The choice that a text names: exactly, or else in another letter case, or else by its words, or
 * else, with `abbreviated`, by its first words. If several fit equally well, that is an error.
 */
export function findByLabel<T>(
  choices: readonly T[],
  text: string,
  how: { name: string; label(choice: T): string; show(choice: T): string; abbreviated?: boolean },
): T | undefined {
  const words = wordsOf(text);
  const tests = [
    (label: string) => label === text,
    (label: string) => label.trim().toLowerCase() === text.trim().toLowerCase(),
    (label: string) => words !== '' && wordsOf(label) === words,
    (label: string) => words !== '' && how.abbreviated && wordsOf(label).startsWith(`${words}_`),
  ];
  for (const test of tests) {
    const found = choices.filter((choice) => test(how.label(choice)));
    if (found.length === 1) return found[0];
    if (found.length === 0) continue;
    const fitting = found.map((choice) => how.show(choice)).join(', ');
    throw rangeError(how.name, `one of ${fitting}, since that label is ambiguous`, text);
  }
  return undefined;
}
