import { optionalAddon } from '../native/addon';
import { isObject } from '../util/validate';

const UNSENT_BYTES = 16_384;

/**
 * Limits what the socket of a node:http response holds unsent. The kernel would take megabytes for a
 * slow link, and the pictures would grow old there. Node has no call for this option, and no public
 * way to a socket's descriptor.
 */
export function limitUnsent(response: unknown): void {
  const fd = ['socket', '_handle', 'fd'].reduce(
    (owner, key) => (isObject(owner) ? owner[key] : undefined),
    response,
  );
  if (typeof fd === 'number' && fd >= 0) optionalAddon()?.limitUnsent(fd, UNSENT_BYTES);
}
