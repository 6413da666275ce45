/** What a remedy calls the things that it points to. A program and a shell have different words. */
export interface Terms {
  readonly useVirtualDevice: string;
  readonly listCameras: string;
  readonly listedControls: string;
  readonly autoFormat: string;
  readonly overwrite: string;
  readonly ffmpegOption: string;
}

const libraryTerms: Terms = {
  useVirtualDevice: "pass device: 'virtual'",
  listCameras: 'listCameras()',
  listedControls: 'that list() gives',
  autoFormat: "format: 'auto'",
  overwrite: 'overwrite: true',
  ffmpegOption: "the 'ffmpeg' option",
};

/** A reason, which may point to a remedy. */
export type Reason = string | ((terms: Terms) => string);

const rewordings = new WeakMap<Error, (terms: Terms) => Error>();

/** An error in the library's terms, which `messageIn` can put in others. */
export function withRemedy<E extends Error>(reason: Reason, create: (reason: string) => E): E {
  if (typeof reason === 'string') return create(reason);
  const error = create(reason(libraryTerms));
  rewordings.set(error, (terms) => create(reason(terms)));
  return error;
}

export function messageIn(terms: Terms, error: Error): string {
  return (rewordings.get(error)?.(terms) ?? error).message;
}
