/** Emits a warning unless its message is among those `given` already, and adds it to them. */
export function warnOnce(given: Set<string>, message: string, code: string): void {
  if (given.has(message)) return;
  given.add(message);
  process.emitWarning(message, { code });
}

/** For a failure that no reader gets, because its camera is started again. */
export function warnOfRestart({ message }: Error): void {
  process.emitWarning(`restarting the camera: ${message}`, { code: 'VIDEOBUF_RESTART' });
}
