// The text of --caption, in which strftime's codes stand for a frame's local date and time.

const padded = (value: number, digits = 2): string => String(value).padStart(digits, '0');

function zoneOffset(date: Date): string {
  const minutes = Math.abs(date.getTimezoneOffset());
  return `${date.getTimezoneOffset() > 0 ? '-' : '+'}${padded(Math.floor(minutes / 60))}${padded(minutes % 60)}`;
}

const codes: Readonly<Record<string, (date: Date) => string>> = {
  Y: (date) => String(date.getFullYear()),
  y: (date) => padded(date.getFullYear() % 100),
  m: (date) => padded(date.getMonth() + 1),
  b: (date) => date.toDateString().slice(4, 7),
  d: (date) => padded(date.getDate()),
  a: (date) => date.toDateString().slice(0, 3),
  H: (date) => padded(date.getHours()),
  I: (date) => padded(date.getHours() % 12 || 12),
  p: (date) => (date.getHours() < 12 ? 'AM' : 'PM'),
  M: (date) => padded(date.getMinutes()),
  S: (date) => padded(date.getSeconds()),
  L: (date) => padded(date.getMilliseconds(), 3),
  z: zoneOffset,
  F: (date) => captionAt('%Y-%m-%d', date),
  T: (date) => captionAt('%H:%M:%S', date),
  n: () => '\n',
  '%': () => '%',
};

/** A percent sign before any other character stays as it is. */
export function captionAt(template: string, date: Date): string {
  return template.replace(/%([A-Za-z%])/g, (whole, code: string) => codes[code]?.(date) ?? whole);
}
