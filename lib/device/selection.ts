import type { Rectangle } from '../format/picture';
import { checkOptions, integer, oneOf } from '../util/validate';

const targets = {
  crop: 0,
  'crop-default': 1,
  'crop-bounds': 2,
  'native-size': 3,
  compose: 0x100,
  'compose-default': 0x101,
  'compose-bounds': 0x102,
  'compose-padded': 0x103,
} as const;

/** `crop` is the part of the source that is taken, `compose` the part of the result that it fills. */
export type SelectionTarget = keyof typeof targets;

const position = integer(-0x80000000, 0x7fffffff);
const extent = integer(1, 0x7fffffff);

/** The kernel's number for a target that is to be read. */
export function targetCode(target: unknown): number {
  return targets[oneOf(Object.keys(targets) as SelectionTarget[])(target, 'target')];
}

/** Without `left` and `top`, it is at the corner. */
export function checkRectangle(rectangle: unknown, name: string): Rectangle {
  const schema = { left: position, top: position, width: extent, height: extent };
  const { left = 0, top = 0, width, height } = checkOptions(rectangle, schema, name);
  return {
    left,
    top,
    width: extent(width, `${name}.width`),
    height: extent(height, `${name}.height`),
  };
}

/** A selection that is to be set, as the kernel takes it. */
export function checkSelection(
  target: unknown,
  rectangle: unknown,
): { target: number; r: Rectangle } {
  return {
    target: targets[oneOf(['crop', 'compose'])(target, 'target')],
    r: checkRectangle(rectangle, 'rectangle'),
  };
}
