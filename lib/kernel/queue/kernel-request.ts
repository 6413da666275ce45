import { typeError } from '../../util/validate';
import { Condition } from '../../util/waiting';
import { Request } from '../../vb2/request';
import type { Handle } from '../file/handle';
import { PRIORITY } from '../file/watch';

const POLLPRI = 2;

/** A request of the kernel's, which has a file descriptor of its own. */
export class KernelRequest extends Request {
  readonly #handle: Handle;
  readonly #signalled: Condition;

  constructor(handle: Handle, onClose: () => void) {
    const signalled = new Condition();
    super({
      validate: () => void handle.ioctlSync('MEDIA_REQUEST_IOC_QUEUE'),
      reinit: () => void handle.ioctlSync('MEDIA_REQUEST_IOC_REINIT'),
      close: () => {
        // Unbind its buffers first. A bound buffer would keep the kernel's request alive, and could
        // not be used again.
        handle.native.ioctlSync(handle.descriptor, 'MEDIA_REQUEST_IOC_REINIT', {});
        handle.closeSync();
        signalled.notify();
        onClose();
      },
    });
    this.#handle = handle;
    this.#signalled = signalled;
  }

  static fdOf(request: Request): number {
    if (request instanceof KernelRequest) return request.#handle.fd;
    throw typeError('request', "a request from this device's createRequest()", request);
  }

  /** Its buffers may be done before the driver has finished with its controls. */
  override async completed(options?: { signal?: AbortSignal }): Promise<void> {
    await super.completed(options);
    const handle = this.#handle;
    if (handle.closed || handle.native.pollNow(handle.descriptor, POLLPRI) !== 0) return;
    const { watch } = handle;
    const signalled = this.#signalled.wait(options?.signal);
    watch.set(PRIORITY, () => {
      watch.set(PRIORITY, undefined);
      this.#signalled.notify();
    });
    await signalled;
  }
}
