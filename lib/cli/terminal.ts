// Everything that the command prints, bar video, goes through here.
import { codedError } from '../util/errors';
import { toJson } from '../util/json';

/** Control characters, and the marks that reorder or break the text around them. */
const UNPRINTABLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

const escape = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/**
 * Escapes control characters, so that a device's name or labels cannot send commands to the
 * terminal.
 */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escape);
}

export function print(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** Prints a message for the user, apart from the output that another program may read. */
export function say(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

/** Lines whose cells are aligned. The last column is not padded. */
export function table(rows: readonly (readonly string[])[], indent = ''): string[] {
  const cells = rows.map((row) => row.map(printable));
  const width = (column: number): number =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0);
  const widths = cells[0]?.map((_, column) => width(column)) ?? [];
  return cells.map((row) =>
    (indent + row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ')).trimEnd(),
  );
}

/** Breaks a paragraph between words, to fit a narrow terminal. */
export function wrap(paragraph: string, indent: string): string[] {
  return (paragraph.match(/\S.{0,75}(?= |$)|\S+/g) ?? []).map((line) => indent + line);
}

/** The escapes that `print` adds are valid JSON, so the output still parses to the same value. */
export function printJson(value: unknown): void {
  print(toJson(value, 2).split('\n'));
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Binary data would leave a terminal in a mess. */
export function refuseTerminal(what: string): void {
  if (!process.stdout.isTTY) return;
  throw codedError('ERR_USAGE', `a terminal cannot show ${what}; redirect or pipe the output`);
}
