/** Everything that the addon exports. */
export type Native = Record<string, unknown>;
