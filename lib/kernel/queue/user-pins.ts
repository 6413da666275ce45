import type { VideoBuffer } from '../../vb2/buffer';
import type { Memory } from '../../vb2/memory';

/**
 * The USERPTR memory that the kernel may have pinned, by buffer index. The kernel knows such memory
 * by its address alone: were it freed and its address used again, frames would go to the old pages.
 * So it is held until the kernel has taken other memory for that buffer, or has freed the buffer.
 */
export class UserPins {
  readonly #pins = new Map<number, Set<Memory>>();

  /** Call when the buffer's memory is passed to the kernel. */
  add({ index, planes }: VideoBuffer): void {
    let pins = this.#pins.get(index);
    if (!pins) this.#pins.set(index, (pins = new Set()));
    for (const { memory } of planes) {
      if (!memory || pins.has(memory)) continue;
      memory.hold();
      pins.add(memory);
    }
  }

  /**
   * Call once the kernel has accepted the buffer's memory, and so has unpinned any earlier memory.
   */
  settle({ index, planes }: VideoBuffer): void {
    const pins = this.#pins.get(index);
    if (!pins || (pins.size === 1 && planes.length === 1)) return;
    for (const memory of pins) {
      let used = false;
      for (const plane of planes) used ||= plane.memory === memory;
      if (!used && pins.delete(memory)) memory.drop();
    }
  }

  /** The kernel has freed these buffers. */
  release(first = 0, count = Infinity): void {
    for (const [index, pins] of this.#pins) {
      if (index < first || index >= first + count) continue;
      this.#pins.delete(index);
      for (const memory of pins) memory.drop();
    }
  }
}
