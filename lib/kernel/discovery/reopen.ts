import { type FSWatcher, watch } from 'node:fs';
import type { DeviceInfo } from '../../port/info';
import { now } from '../../util/clock';
import { ignore, Serial } from '../../util/waiting';
import { eachDevice, watchDevices } from './devices';
import { lookalikesOf, type UsbPlace, usbPlaceOf } from './usb-place';

/** Devices that drop out together do so within this many microseconds. */
const TOGETHER = 2e6;

const alike = (a: DeviceInfo, b: DeviceInfo): boolean =>
  (['name', 'driver', 'usbId', 'serial', 'index'] as const).every((key) => a[key] === b[key]);

/**
 * Knows a device again after it was unplugged. Cameras of one model often share a serial number or
 * have none, so only the port tells such twins apart.
 */
export class Identity {
  /** The ports that twins have been seen in, each with the time since which it has been empty. */
  readonly #twins = new Map<string, number>();
  readonly #serial = new Serial();
  #watcher: FSWatcher | undefined;

  private constructor(
    private readonly info: DeviceInfo,
    private readonly place: UsbPlace | undefined,
  ) {}

  static async of(info: DeviceInfo): Promise<Identity> {
    const identity = new Identity(info, info.usbId ? await usbPlaceOf(info.path) : undefined);
    await identity.#noteTwins();
    return identity;
  }

  /** Notes twins as they come: by the time that a hub has dropped out, they are gone as well. */
  async watchTwins(): Promise<void> {
    if (!this.place) return;
    try {
      this.#watcher ??= watch('/dev', { persistent: false }, (event, name) => {
        if (event === 'rename' && name?.startsWith('video')) void this.#noteTwins();
      }).on('error', ignore);
    } catch {
      // With no watches left to the user, frames can still be read; `awaitReturn` will say so.
    }
    await this.#noteTwins();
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
        if (port !== this.#port) this.#twins.set(port, Infinity);
      for await (const { type, device } of arrivals) {
        const path = type === 'add' && alike(device, this.info) && (await this.#choose(lostAt));
        const opened = path && (await open(path));
        if (!opened) continue;
        for (const [port, since] of this.#twins)
          if (!opened.identity.#twins.has(port))
            opened.identity.#twins.set(port, Math.min(since, lostAt));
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
    const strangers = [...present].filter(([port]) => !this.#twins.has(port));
    const accounted = [...this.#twins].every(
      ([port, since]) => present.has(port) || since < lostAt - TOGETHER,
    );
    return present.get(this.#port) ?? (accounted ? strangers[0]?.[1] : undefined);
  }

  #noteTwins(): Promise<void> {
    return this.#serial.run(async () => {
      const { place } = this;
      const others = place ? await lookalikesOf(place) : [];
      if (!place || others.length + this.#twins.size === 0) return;
      // Only what is seen beside this device is certainly another.
      const own = await usbPlaceOf(this.info.path);
      if (own?.port !== place.port || own.address !== place.address) return;
      for (const [port, since] of this.#twins) this.#twins.set(port, Math.min(since, now()));
      for (const { port } of others) if (port !== place.port) this.#twins.set(port, Infinity);
    });
  }
}
