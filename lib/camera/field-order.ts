// Correcting what a driver says of the order of a frame's two fields.
import type { FieldOrder } from '../port/port';
import type { Field } from '../vb2/types';

const FIELDS = {
  'top-first': { interleaved: 'interlaced-tb', sequential: 'seq-tb' },
  'bottom-first': { interleaved: 'interlaced-bt', sequential: 'seq-bt' },
} as const;

export const fieldOrders = Object.keys(FIELDS) as FieldOrder[];

/**
 * The `field` of a captured frame. The user's order applies to every whole frame, even one that the
 * driver calls progressive. An order known for the driver applies only to `'interlaced'` frames.
 */
export function correctField(
  stated: Field,
  ofUser: FieldOrder | undefined,
  ofDriver: FieldOrder | undefined,
): Field {
  const order = ofUser ?? (stated === 'interlaced' ? ofDriver : undefined);
  if (!order || stated === 'top' || stated === 'bottom' || stated === 'alternate') return stated;
  return FIELDS[order][stated.startsWith('seq') ? 'sequential' : 'interleaved'];
}
