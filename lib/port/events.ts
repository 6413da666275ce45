import type { ControlDescription, ControlFlag, ControlValue } from './controls';

export const eventTypes = [
  'control',
  'source-change',
  'end-of-stream',
  'frame-sync',
  'readers',
] as const;

export type DeviceEventType = (typeof eventTypes)[number];

/** Something that a device reports. `timestamp` is in microseconds on the monotonic clock. */
export type DeviceEvent = { readonly timestamp: number } & (
  | {
      readonly type: 'control';
      readonly name: string;
      readonly id: number;
      /** Missing for buttons, and for strings, arrays and compound values: `get` those. */
      readonly value: ControlValue | undefined;
      readonly flags: readonly ControlFlag[];
      readonly changes: readonly ('value' | 'flags' | 'range' | 'dimensions')[];
    }
  | { readonly type: 'source-change' | 'end-of-stream' }
  | { readonly type: 'frame-sync'; readonly sequence: number }
  | { readonly type: 'readers'; readonly count: number }
);

export interface EventListener {
  event(event: DeviceEvent): void;
  /** The device was closed or, with an error, lost. */
  end(error?: Error): void;
}

export type Unsubscribe = () => Promise<void>;

export interface EventSource {
  /** Returns `undefined` if the device has no such event. `'control'` needs the control. */
  subscribe(
    type: DeviceEventType,
    listener: EventListener,
    control?: ControlDescription,
  ): Promise<Unsubscribe | undefined>;
  /** Delivers the events that are waiting, where they do not come at once. */
  collect?(): Promise<void>;
}
