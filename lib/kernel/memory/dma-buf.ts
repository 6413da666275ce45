import { addon } from '../../native/addon';
import type { NativeDescriptor, NativeRegion } from '../../native/opaque';
import { toError, V4l2Error } from '../../util/errors';
import { checkOptions, integer, matching } from '../../util/validate';
import { Handle } from '../file/handle';
import { systemError } from '../file/system-error';
import { NativeMemory, toRegion, wholePages } from './region-memory';

const SYNC_START = 3;
const SYNC_END = 7;

const checkHeap = matching<string>(
  "'udmabuf' or the name of a heap in /dev/dma_heap",
  (value) => typeof value === 'string' && /^\w[\w,.@-]*$/.test(value),
);

/** Memory that devices can share. The CPU's use of it is bracketed with `DMA_BUF_IOCTL_SYNC`. */
export class DmaBuf extends NativeMemory {
  readonly #handle: Handle;
  /** Mapped when the CPU first needs it, which a buffer that is only passed on never does. */
  #region: NativeRegion | undefined;
  #cpuHasIt = false;

  /** @internal */
  constructor(descriptor: NativeDescriptor) {
    const handle = new Handle(descriptor, 'dma-buf');
    const size = handle.native.dmaBufSize(descriptor);
    if (size < 0) {
      handle.closeSync();
      throw new V4l2Error('EINVAL', 'the file descriptor is not a DMA buffer of up to 1 GiB');
    }
    super(size);
    this.#handle = handle;
  }

  /** Allocates from a DMA heap or from udmabuf; by default the system heap, or failing that udmabuf. */
  static async allocate(size: number, options?: { from?: string }): Promise<DmaBuf> {
    const { from } = checkOptions(options, { from: checkHeap });
    const pages = wholePages(size);
    const failures: string[] = [];
    let code = 'ENOENT';
    for (const source of from === undefined ? ['system', 'udmabuf'] : [from]) {
      const udmabuf = source === 'udmabuf';
      const path = udmabuf ? '/dev/udmabuf' : `/dev/dma_heap/${source}`;
      let handle: Handle | undefined;
      try {
        handle = await Handle.open(path, false);
        const name = udmabuf ? 'UDMABUF_CREATE' : 'DMA_HEAP_IOCTL_ALLOC';
        return new DmaBuf((await handle.ioctl(name, { size: pages })).descriptor);
      } catch (error) {
        if (!(error instanceof V4l2Error)) throw toError(error);
        if (code === 'ENOENT') code = error.code;
        failures.push(`${path}: ${error.code}`);
      } finally {
        await handle?.close();
      }
    }
    const remedy = "the kernel needs a DMA heap or udmabuf that you may open; otherwise use 'mmap'";
    throw new V4l2Error(code, `cannot allocate a DMA buffer (${failures.join(', ')}); ${remedy}`);
  }

  /** Takes in a DMA buffer made elsewhere. The descriptor is duplicated, and stays yours to close. */
  static import(fd: number): DmaBuf {
    const descriptor = addon().duplicate(integer(0, 0x7fffffff)(fd, 'fd'));
    if (typeof descriptor === 'number') {
      throw systemError(
        descriptor,
        { syscall: 'fcntl' },
        `file descriptor ${fd} cannot be duplicated`,
      );
    }
    return new DmaBuf(descriptor);
  }

  /** Its file descriptor, valid until it is freed. */
  get fd(): number {
    this.assertLive();
    return this.#handle.fd;
  }

  /** @internal */
  access(): NativeRegion {
    this.assertLive();
    this.#region ??= toRegion(this.#handle.native.mapDmaBuf(this.#handle.descriptor));
    if (!this.#cpuHasIt) this.#handle.ioctlSync('DMA_BUF_IOCTL_SYNC', { flags: SYNC_START });
    this.#cpuHasIt = true;
    return this.#region;
  }

  override flush(): void {
    if (!this.#cpuHasIt) return;
    this.#cpuHasIt = false;
    const { native, descriptor } = this.#handle;
    native.ioctlSync(descriptor, 'DMA_BUF_IOCTL_SYNC', { flags: SYNC_END });
  }

  protected free(): void {
    this.flush();
    if (this.#region) this.retire(this.#region);
    this.#handle.closeSync();
  }
}
