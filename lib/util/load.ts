/** For a module that is loaded on first use. Asking `require` again takes tens of microseconds. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- `require` has no types
export function lazily<T>(load: () => unknown): () => T {
  let loaded: unknown;
  return () => (loaded ??= load()) as T;
}

/** `require`, where a bundler does not follow it: for native code, which cannot be bundled. */
export function loadAtRunTime(name: string): unknown {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- that is its job
  return require(name);
}

/** `require.resolve`, likewise: for a package's file that is not code. */
export const resolveAtRunTime = (name: string): string => require.resolve(name);
