// What the addon gives out in place of descriptors and addresses.

declare const brand: unique symbol;

/** An open file, closed by `close` or at the latest when it is collected. */
export interface NativeDescriptor {
  readonly [brand]: 'descriptor';
}

/** Page-aligned memory, retired by `retire` or at the latest when it is collected. */
export interface NativeRegion {
  readonly [brand]: 'region';
}

/** The ways in which a relay may decode JPEGs. */
export interface NativeRelayRequests {
  readonly [brand]: 'relay requests';
}
