import { type FSWatcher, watch } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { now } from '../../util/clock';
import { ignore, Serial } from '../../util/waiting';
import { eachDevice, watchDevices } from './devices';
import { identicalNodesOf, type UsbPlace, usbPlaceOf } from './usb-place';

/**
 * Devices that disappear within this many microseconds of each other count as unplugged together.
 */
const SAME_UNPLUG_WINDOW = 2e6;

const alike = (a: DeviceInfo, b: DeviceInfo): boolean =>
  (['name', 'driver', 'usbId', 'serial', 'index'] as const).every((key) => a[key] === b[key]);

/**
 * Recognises a device after it has been replugged. Cameras of one model often share a serial number
 * or have none, so only the USB port tells identical cameras apart.
 */
export class Identity {
  /**
   * The ports where identical cameras have been seen, each with the time since which it has been
   * empty.
   */
  readonly #identicalPorts = new Map<string, number>();
  readonly #serial = new Serial();
  #watcher: FSWatcher | undefined;

  private constructor(
    private readonly info: DeviceInfo,
    private readonly place: UsbPlace | undefined,
  ) {}

  static async of(info: DeviceInfo): Promise<Identity> {
    const identity = new Identity(info, info.usbId ? await usbPlaceOf(info.path) : undefined);
    await identity.#recordIdentical();
    return identity;
  }

  /**
   * Records identical cameras as they appear. It cannot wait for an unplugging, since a hub takes
   * them all away at once.
   */
  async watchIdentical(): Promise<void> {
    if (!this.place) return;
    try {
      this.#watcher ??= watch('/dev', { persistent: false }, (event, name) => {
        if (event === 'rename' && name?.startsWith('video')) void this.#recordIdentical();
      }).on('error', ignore);
    } catch {
      // If the user's inotify watches are used up, capture still works. `awaitReturn` reports the
      // error.
    }
    await this.#recordIdentical();
  }

  stopWatching(): void {
    this.#watcher?.close();
  }

  /**
   * Waits for the device to come back, on any node. A match in its own port is accepted, and one in
   * an identical camera's port never is. One in any other port is accepted unless an identical
   * camera that was unplugged with it is still missing.
   */
  async awaitReturn<T extends { identity: Identity }>(
    open: (path: string) => Promise<T | undefined>,
    signal: AbortSignal,
  ): Promise<T> {
    const lostAt = now();
    const arrivals = watchDevices({ signal, existing: true });
    try {
      await this.#serial.run(ignore);
      // A camera that is present already cannot be this one, which has had no time to be moved.
      for (const port of (await this.#present()).keys())
        if (port !== this.#port) this.#identicalPorts.set(port, Infinity);
      for await (const { type, device } of arrivals) {
        const path = type === 'add' && alike(device, this.info) && (await this.#choose(lostAt));
        const opened = path && (await open(path));
        if (!opened) continue;
        for (const [port, since] of this.#identicalPorts)
          if (!opened.identity.#identicalPorts.has(port))
            opened.identity.#identicalPorts.set(port, Math.min(since, lostAt));
        return opened;
      }
      throw new Error('the watch for devices ended');
    } finally {
      await arrivals.return?.();
    }
  }

  get #port(): string {
    return this.place?.port ?? this.info.bus;
  }

  /** The paths of the nodes that could be this one, by port. */
  async #present(): Promise<Map<string, string>> {
    const paths = new Map<string, string>();
    for await (const device of eachDevice()) {
      if (!alike(device, this.info)) continue;
      const place = this.place && (await usbPlaceOf(device.path));
      if (place?.interface === this.place?.interface)
        paths.set(place?.port ?? device.bus, device.path);
    }
    return paths;
  }

  async #choose(lostAt: number): Promise<string | undefined> {
    const present = await this.#present();
    const otherPorts = [...present].filter(([port]) => !this.#identicalPorts.has(port));
    const accounted = [...this.#identicalPorts].every(
      ([port, since]) => present.has(port) || since < lostAt - SAME_UNPLUG_WINDOW,
    );
    return present.get(this.#port) ?? (accounted ? otherPorts[0]?.[1] : undefined);
  }

  #recordIdentical(): Promise<void> {
    return this.#serial.run(async () => {
      const { place } = this;
      const others = place ? await identicalNodesOf(place) : [];
      if (!place || others.length + this.#identicalPorts.size === 0) return;
      // A camera is certainly a different one only if it is present while this one is.
      const own = await usbPlaceOf(this.info.path);
      if (own?.port !== place.port || own.address !== place.address) return;
      for (const [port, since] of this.#identicalPorts)
        this.#identicalPorts.set(port, Math.min(since, now()));
      for (const { port } of others)
        if (port !== place.port) this.#identicalPorts.set(port, Infinity);
    });
  }
}
