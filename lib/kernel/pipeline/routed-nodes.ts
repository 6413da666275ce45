import type { DeviceInfo } from '../../port/info';
import { V4l2Error } from '../../util/errors';
import { eachDevice } from '../discovery/devices';
import { OpenGraph } from './open-graph';

/** A capture node that pictures can be routed to, and the sensors that they can come from. */
export interface RoutedNode {
  readonly path: string;
  readonly sensors: readonly string[];
}

async function sensorsOf({ path, capabilities }: DeviceInfo): Promise<string[]> {
  const captures = capabilities.some((name) => name.startsWith('video-capture'));
  if (!captures || !capabilities.includes('media-controller')) return [];
  try {
    const opened = await OpenGraph.open(path);
    await opened.close();
    return opened.routes.map((route) => opened.nameOf(route[0].source.entity));
  } catch (error) {
    if (error instanceof V4l2Error) return [];
    throw error;
  }
}

/** The nodes of an image processor that works from memory to memory are not among them. */
export async function listRoutedNodes(): Promise<RoutedNode[]> {
  const nodes: RoutedNode[] = [];
  for await (const device of eachDevice()) {
    const sensors = await sensorsOf(device);
    if (sensors.length > 0) nodes.push({ path: device.path, sensors });
  }
  return nodes;
}
