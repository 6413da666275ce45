import { addon } from '../../native/addon';
import type { Native } from '../../native/bindings';
import type { NativeRegion } from '../../native/opaque';
import { codedError } from '../../util/errors';
import { integer } from '../../util/validate';
import { Memory } from '../../vb2/memory';
import { MAX_PLANE_SIZE } from '../../vb2/types';
import { systemError } from '../file/system-error';
import { empty, type Renew, renewal } from './renew';

/** A size that a user asked for, checked and rounded up to whole pages. */
export function wholePages(size: number): number {
  const { pageSize } = addon();
  return Math.ceil(integer(1, MAX_PLANE_SIZE)(size, 'size') / pageSize) * pageSize;
}

export function toRegion(result: NativeRegion | number, path?: string): NativeRegion {
  if (typeof result === 'number') throw systemError(result, { syscall: 'mmap', path });
  return result;
}

/** Memory that the addon has mapped. */
export abstract class NativeMemory extends Memory {
  readonly #native: Native = addon();
  #whole: Buffer | undefined;
  /**
   * The ArrayBuffer that is lent: a new external one each time, or one that is reused through
   * `renew.ts`.
   */
  #loan: ArrayBufferLike | undefined;
  #spare: ArrayBufferLike | undefined;
  #renew: Renew | undefined;
  #loans = 0;

  /** @internal The pages, ready for the CPU to use. */
  abstract access(): NativeRegion;

  override read(offset: number, length: number, target: Uint8Array, start = 0): void {
    this.#native.copyOut(this.access(), offset, length, target, start);
  }

  override write(offset: number, source: Uint8Array): void {
    this.#native.copyIn(this.access(), offset, source.length, source, 0);
  }

  override peek(offset: number, length: number): Buffer {
    const whole = this.#wholeView();
    if (whole) return whole.subarray(offset, offset + length);
    const copy = Buffer.allocUnsafe(length);
    this.read(offset, length, copy);
    return copy;
  }

  override lend(offset: number, length: number): Buffer | undefined {
    const region = this.access();
    if (this.#spare) return Buffer.from(this.#spare, offset, length);
    const view = this.#native.view(region, 0, this.length);
    this.#loan = view?.buffer;
    return offset === 0 && length === this.length ? view : view?.subarray(offset, offset + length);
  }

  override reclaim(): void {
    if (this.#spare && this.#renew && this.#spare.byteLength > 0) {
      this.#spare = this.#renew(this.#spare);
      return;
    }
    const loan = this.#loan;
    this.#loan = this.#spare = undefined;
    if (!loan) return;
    // Only from the second loan on: detecting whether buffers can be renewed would delay the first
    // frame.
    if (++this.#loans > 1 && loan.byteLength > 0) this.#spare = (this.#renew = renewal())?.(loan);
    if (!this.#spare && !empty(loan)) this.#native.revoke(this.access(), loan);
  }

  protected whole(): Buffer {
    const whole = this.#wholeView();
    if (whole) return whole;
    throw codedError(
      'ERR_NO_EXTERNAL_BUFFERS',
      "this runtime allows no view of mapped memory; use the memory's read() and write()",
    );
  }

  /** @internal Empties every view, and frees the device at once. */
  protected retire(region: NativeRegion): void {
    for (const view of [this.#loan, this.#spare, this.#whole?.buffer]) {
      if (view && !empty(view)) this.#native.revoke(region, view);
    }
    this.#loan = this.#spare = this.#whole = undefined;
    this.#native.retire(region);
  }

  #wholeView(): Buffer | undefined {
    const region = this.access();
    if (!this.#whole?.length) this.#whole = this.#native.view(region, 0, this.length);
    return this.#whole;
  }
}

/** A device's buffer, or plain pages. */
export class RegionMemory extends NativeMemory {
  readonly #region: NativeRegion;
  readonly #ofDevice: boolean;

  constructor(region: NativeRegion, length: number, ofDevice: boolean) {
    super(length);
    this.#region = region;
    this.#ofDevice = ofDevice;
  }

  access(): NativeRegion {
    this.assertLive();
    return this.#region;
  }

  protected free(): void {
    this.retire(this.#region);
  }

  /**
   * Replaces the mapping with a copy, so that its holders keep the picture without keeping the
   * device open.
   */
  protected override orphan(): void {
    if (this.#ofDevice) addon().detachFromDevice(this.#region);
  }
}

/**
 * Page-aligned memory to queue on a real device as USERPTR. A Buffer cannot serve: JavaScript could
 * free it while the driver writes to it. Closed while queued, it lasts until the queue lets go.
 */
export function allocateUserMemory(size: number): Memory {
  const pages = wholePages(size);
  return new RegionMemory(toRegion(addon().allocate(pages)), pages, false);
}
