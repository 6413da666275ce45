import { type FSWatcher, watch } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { now } from '../../util/clock';
import { ignore, Serial } from '../../util/waiting';
import { eachDevice, watchDevices } from './devices';
import { identicalNodesOf, type UsbPlace, usbPlaceOf } from './usb-place';

/** Devices that drop out together do so within this many microseconds. */
const SAME_UNPLUG_WINDOW = 2e6;

const alike = (a: DeviceInfo, b: DeviceInfo): boolean =>
  (['name', 'driver', 'usbId', 'serial', 'index'] as const).every((key) => a[key] === b[key]);

/**
 * Knows a device again after it was unplugged. Cameras of one model often share a serial number or
 * have none, so only the port tells such twins apart.
 */
export class Identity {
  /** The ports that twins have been seen in, each with the time since which it has been empty. */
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

  /** Notes twins as they come: by the time that a hub has dropped out, they are gone as well. */
  async watchIdentical(): Promise<void> {
    if (!this.place) return;
    try {
      this.#watcher ??= watch('/dev', { persistent: false }, (event, name) => {
        if (event === 'rename' && name?.startsWith('video')) void this.#recordIdentical();
      }).on('error', ignore);
    } catch {
      // With no watches left to the user, frames can still be read; `awaitReturn` will say so.
    }
    await this.#recordIdentical();
  }

  stopWatching(): void {
    this.#watcher?.close();
  }

  /**
   * Waits for the device to come back, on any node. In its own port it is taken, and in a twin's
   * never. In any other it is taken unless a twin that left with it is still away.
   */
  async awaitReturn<T extends { identity: Identity }>(
    open: (path: string) => Promise<T | undefined>,
    signal: AbortSignal,
  ): Promise<T> {
    const lostAt = now();
    const arrivals = watchDevices({ signal, existing: true });
    try {
      await this.#serial.run(ignore);
      // One that is there already has not had the time to be this one, moved.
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
      // Only what is seen beside this device is certainly another.
      const own = await usbPlaceOf(this.info.path);
      if (own?.port !== place.port || own.address !== place.address) return;
      for (const [port, since] of this.#identicalPorts)
        this.#identicalPorts.set(port, Math.min(since, now()));
      for (const { port } of others)
        if (port !== place.port) this.#identicalPorts.set(port, Infinity);
    });
  }
}
