// The program that holds the WebRTC connections. node-datachannel parses what the network sends in
// native code, and cannot be loaded twice, as workers and Jest would. Here it can crash only itself.
import type * as DataChannel from 'node-datachannel';
import { setTimeout } from '../util/clock';
import { toError } from '../util/errors';
import { loadAtRunTime } from '../util/load';
import { ignore } from '../util/waiting';
import { Peer } from './peer';
import type { PeerOrder, PeerReport } from './peer-messages';

/** The library's threads call back into a closed connection for a moment, so it must not be collected. */
const LINGER_MS = 5000;

const peers = new Map<string, Peer>();
let library: typeof DataChannel | undefined;

function report(message: PeerReport): void {
  if (message.type === 'closed') {
    const peer = peers.get(message.id);
    setTimeout(() => peer, LINGER_MS);
    peers.delete(message.id);
  }
  process.send?.(message, ignore);
}

function obey(order: PeerOrder): void {
  if (order.type === 'close') return peers.get(order.id)?.close();
  if (order.type === 'frame') {
    const data = Buffer.from(order.data.buffer, order.data.byteOffset, order.data.length);
    for (const peer of peers.values()) peer.send(data, order.key, order.timestamp);
    return;
  }
  const { id, setup } = order;
  try {
    library ??= loadAtRunTime('node-datachannel') as typeof DataChannel;
  } catch (error) {
    return report({ type: 'unavailable', reason: toError(error).message.split('\n')[0] ?? '' });
  }
  try {
    const peer = new Peer(library, id, setup, report);
    peers.set(id, peer);
    peer.answer();
  } catch (error) {
    report({ type: 'closed', id, reason: toError(error).message });
  }
}

process.on('message', obey);
// Its threads would keep it alive, and may fail in an orderly exit.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
