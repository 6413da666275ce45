// The program that holds the WebRTC connections. node-datachannel parses what the network sends in
// native code, and cannot be loaded twice, as workers and Jest would. Here it can crash only itself.
import type * as DataChannel from 'node-datachannel';
import { setInterval, setTimeout } from '../../util/clock';
import { toError } from '../../util/errors';
import { loadAtRunTime } from '../../util/load';
import { ignore } from '../../util/waiting';
import { Peer } from './peer';
import type { PeerCommand, PeerEvent } from './peer-messages';

/** The library's threads call back into a closed connection for a moment, so it must not be collected. */
const LINGER_MS = 5000;

const peers = new Map<string, Peer>();
let library: typeof DataChannel | undefined;

function emit(message: PeerEvent): void {
  if (message.type === 'closed') {
    const peer = peers.get(message.id);
    setTimeout(() => peer, LINGER_MS);
    peers.delete(message.id);
  }
  process.send?.(message, ignore);
}

function handleMessage(command: PeerCommand): void {
  if (command.type === 'close') return peers.get(command.id)?.close();
  if (command.type === 'candidate') return peers.get(command.id)?.addCandidate(command.line);
  if (command.type === 'frame' || command.type === 'sound') {
    for (const peer of peers.values()) peer.send(command);
    return;
  }
  const { id, setup } = command;
  try {
    library ??= loadAtRunTime('node-datachannel') as typeof DataChannel;
  } catch (error) {
    return emit({ type: 'unavailable', reason: toError(error).message.split('\n')[0] ?? '' });
  }
  try {
    const peer = new Peer(library, id, setup, emit);
    peers.set(id, peer);
    peer.answer();
  } catch (error) {
    emit({ type: 'closed', id, reason: toError(error).message });
  }
}

process.on('message', handleMessage);
setInterval(() => emit({ type: 'alive' }), 1000);
// Its threads would keep it alive, and may fail in an orderly exit.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
