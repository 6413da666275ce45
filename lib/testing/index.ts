/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export type { Canvas, FrameSource } from './frame-source';
export { feedLoopback, findLoopback, type LoopbackFeed } from './loopback';
export { VirtualCamera, type VirtualCameraOptions } from './virtual-camera';
export { findVivid, injectVividFault, type VividFault, type VividRole } from './vivid';
