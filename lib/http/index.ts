/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export { createHandler, type Handler } from './handler';
export type { HandlerOptions, WebRtcOptions } from './options';
export type { IceServer } from './webrtc/peer-messages';
