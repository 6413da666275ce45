// Supplies a virtual camera's frames during one stream.
import type { Format } from '../format/format';
import type { VideoBuffer } from '../vb2/buffer';
import type { VideoFile } from '../ffmpeg/video-file';
import { drawPattern, type PatternControls, patternFourccs } from '../virtual/pattern';
import { type Canvas, type FrameSource, isFile, paint, putPicture } from './frame-source';
import { canDraw, patternIn } from './pictures/pattern-frames';
import { Player } from './pictures/player';

export interface FrameSupplier {
  /** There are no more frames. `failure` is set if an error ended them. */
  readonly ended: boolean;
  readonly failure?: Error;
  /** Resolves once `next` has a frame to give, or it has ended. */
  ready?(): Promise<void>;
  /**
   * Advances by one frame, if one is ready. Returns a function that draws it and returns its size
   * in bytes.
   */
  next(): ((canvas: Canvas, buffer: VideoBuffer) => number | undefined) | undefined;
  close?(): Promise<void>;
}

export interface FrameSupplierOptions {
  readonly loop: boolean;
  /** Maps the controls' values to the levels that the test picture uses. */
  levels(controls: PatternControls): PatternControls;
  /** Called when `ended` may have changed. */
  onChange(): void;
}

function played(
  source: VideoFile | 'pattern',
  format: Format,
  options: FrameSupplierOptions,
): FrameSupplier {
  const player = new Player(source, format, options.loop, () => options.onChange());
  return {
    get ended() {
      return player.ended;
    },
    get failure() {
      return player.failure;
    },
    ready: () => player.ready(),
    close: () => player.close(),
    next() {
      const payload = player.take();
      return payload && ((canvas, buffer) => putPicture(canvas, buffer, payload));
    },
  };
}

type Painter = (canvas: Canvas, position: number, buffer: VideoBuffer) => number | undefined;

function patternPainter(format: Format, options: FrameSupplierOptions): Painter {
  if ((patternFourccs as readonly string[]).includes(format.fourcc)) {
    return ({ data, sequence, controls }) => {
      drawPattern(data, format, sequence, options.levels(controls));
      return undefined;
    };
  }
  const make = patternIn(format);
  return (canvas, position, buffer) =>
    putPicture(canvas, buffer, make(position, canvas.sequence, options.levels(canvas.controls)));
}

export function createSupplier(
  source: FrameSource | VideoFile,
  format: Format,
  options: FrameSupplierOptions,
): FrameSupplier {
  if (isFile(source) || (source === 'pattern' && !canDraw(format.fourcc)))
    return played(source, format, options);
  const painter: Painter =
    source === 'pattern'
      ? patternPainter(format, options)
      : (canvas, at) => paint(source, canvas, at);
  const limit = typeof source === 'object' && !options.loop ? source.length : Infinity;
  let shown = 0;
  return {
    get ended() {
      return shown >= limit;
    },
    next() {
      const position = shown++;
      return (canvas, buffer) => painter(canvas, position, buffer);
    },
  };
}
