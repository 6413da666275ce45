import type { RawEvent } from '../../native/ioctls';
import type { ControlDescription } from '../../port/controls';
import type {
  DeviceEvent,
  DeviceEventType,
  EventListener,
  EventSource,
  Unsubscribe,
} from '../../port/events';
import { toError, V4l2Error } from '../../util/errors';
import { ignore, Serial } from '../../util/waiting';
import type { Handle } from '../file/handle';
import { kernelClockLead } from '../file/kernel-clock';
import { flagNames, unpackScalar } from './control-values';

const typeCodes: Readonly<Record<DeviceEventType, number>> = {
  'end-of-stream': 2,
  control: 3,
  'frame-sync': 4,
  'source-change': 5,
  // v4l2loopback's own, from 0.13.
  readers: 0x10e00001,
};

/** `V4L2_EVENT_SUB_FL_SEND_INITIAL`: the first event reports the present state. */
const SEND_INITIAL = 1;
/** Changes made through this same descriptor are reported too. */
const ALLOW_FEEDBACK = 2;
const changeNames = ['value', 'flags', 'range', 'dimensions'] as const;

interface Subscription {
  readonly type: DeviceEventType;
  readonly id: number;
  readonly control: ControlDescription | undefined;
  readonly listeners: Set<EventListener>;
  /** The last count of readers. A new listener gets it at once, and after that only changes. */
  state?: DeviceEvent & { type: 'readers' };
}

function interpret(raw: RawEvent, { type, control }: Subscription): DeviceEvent {
  const timestamp = Math.floor(raw.timestamp) - kernelClockLead();
  if (type === 'frame-sync') return { type, timestamp, sequence: raw.frame_sequence };
  if (type === 'readers') return { type, timestamp, count: raw.first_word };
  if (type !== 'control') return { type, timestamp };
  const flags = flagNames(raw.flags);
  const valued = control && control.type !== 'button' && !flags.includes('has-payload');
  return {
    type,
    timestamp,
    name: control?.name ?? '',
    id: raw.id,
    value: valued ? unpackScalar(control.type, raw) : undefined,
    flags,
    changes: changeNames.filter((_, position) => raw.changes & (1 << position)),
  };
}

/** A real device's events. The kernel has one subscription for each, which all listeners share. */
export class KernelEvents implements EventSource {
  readonly #subscriptions = new Map<string, Subscription>();
  readonly #serial = new Serial();

  constructor(private readonly handle: Handle) {}

  subscribe(
    type: DeviceEventType,
    listener: EventListener,
    control?: ControlDescription,
  ): Promise<Unsubscribe | undefined> {
    return this.#serial.run(async () => {
      const added: Subscription[] = [];
      for (const id of control ? [control.id] : await this.#ids(type)) {
        const subscription = await this.#obtain(type, id, control);
        subscription?.listeners.add(listener);
        if (subscription?.state) listener.event(subscription.state);
        if (subscription) added.push(subscription);
      }
      this.#watch();
      return added.length > 0
        ? () => this.#serial.run(() => this.#leave(added, listener))
        : undefined;
    });
  }

  /** Delivers every event that the kernel has now. */
  collect(): Promise<void> {
    this.handle.watchEvents(undefined);
    return this.#serial.run(async () => {
      try {
        for (;;) {
          const raw = await this.handle.attempt('VIDIOC_DQEVENT');
          if (raw.errno < 0) break;
          const subscription = this.#subscriptions.get(`${raw.type} ${raw.id}`);
          if (!subscription) continue;
          const event = interpret(raw, subscription);
          if (event.type === 'readers') {
            if (event.count === subscription.state?.count) continue;
            subscription.state = event;
          }
          for (const listener of [...subscription.listeners]) listener.event(event);
        }
      } catch (error) {
        this.end(this.handle.closed ? undefined : toError(error));
      }
      this.#watch();
    });
  }

  /** Tells every listener that no more will come. */
  end(error?: Error): void {
    const listeners = [...this.#subscriptions.values()].flatMap((each) => [...each.listeners]);
    this.#subscriptions.clear();
    for (const listener of new Set(listeners)) listener.end(error);
  }

  /** A change of source is reported for each input separately. */
  async #ids(type: DeviceEventType): Promise<number[]> {
    const inputs = type === 'source-change' ? await this.handle.enumerate('VIDIOC_ENUMINPUT') : [];
    return inputs.length > 0 ? inputs.map((input) => input.index) : [0];
  }

  async #obtain(
    type: DeviceEventType,
    id: number,
    control: ControlDescription | undefined,
  ): Promise<Subscription | undefined> {
    const key = `${typeCodes[type]} ${id}`;
    if (!this.#subscriptions.has(key)) {
      const flags = control ? ALLOW_FEEDBACK : type === 'readers' ? SEND_INITIAL : 0;
      const argument = { type: typeCodes[type], id, flags };
      const { errno } = await this.handle.attempt('VIDIOC_SUBSCRIBE_EVENT', argument);
      // The handle closed meanwhile. Existing listeners have had `end`, and this one never would.
      if (this.handle.closed)
        throw new V4l2Error('EBADF', 'the device is closed', { path: this.handle.path });
      if (errno === 0) this.#subscriptions.set(key, { type, id, control, listeners: new Set() });
    }
    return this.#subscriptions.get(key);
  }

  async #leave(subscriptions: Subscription[], listener: EventListener): Promise<void> {
    for (const { type, id, listeners } of subscriptions) {
      if (!listeners.delete(listener) || listeners.size > 0) continue;
      if (!this.#subscriptions.delete(`${typeCodes[type]} ${id}`)) continue;
      // This fails only for a device that is closed or gone, and its subscriptions with it.
      await this.handle
        .batch('VIDIOC_UNSUBSCRIBE_EVENT', [{ type: typeCodes[type], id }])
        .catch(ignore);
    }
    this.#watch();
  }

  #watch(): void {
    const wanted = this.#subscriptions.size > 0;
    this.handle.watchEvents(wanted ? () => void this.collect() : undefined);
  }
}
