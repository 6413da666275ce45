const { BufferFlag, Request } = require('videobuf/vb2');
const { codeOf, recordedQueue, statesOf } = require('../../support/vb2');

/** A queue of two buffers, with the first bound to a request. */
async function bound(options, requestOps) {
  const rig = recordedQueue({ requests: 'supported', ...options });
  const request = new Request(requestOps);
  await rig.queue.requestBuffers(2);
  rig.calls();
  rig.queue.queueBuffer(0, { request });
  return { ...rig, request };
}

test('a request brings its values to the driver, completes, and can be used again', async () => {
  const { queue, request, held, finish } = await bound();
  await queue.streamOn();
  request.values.set('gain', 3);
  expect(await codeOf(request.completed())).toBe('EINVAL');
  expect(held).toEqual([]);
  request.queue();
  expect(held[0].request.values.get('gain')).toBe(3);
  for (const call of [
    () => request.queue(),
    () => request.reinit(),
    () => queue.queueBuffer(1, { request }),
  ]) {
    expect(await codeOf(call)).toBe('EBUSY');
  }
  const completed = request.completed();
  finish();
  await completed;
  expect(() => request.queue()).toThrow('reinit() it first');
  request.reinit();
  expect([request.state, request.values.size]).toEqual(['idle', 0]);
  expect(await codeOf(() => request.queue())).toBe('ENOENT');
});

test('a waiter learns of a completion even if the request is reused before it wakes', async () => {
  const { queue, request, finish } = await bound();
  await queue.streamOn();
  request.queue();
  const completed = codeOf(request.completed());
  finish();
  request.reinit();
  expect(await completed).toBe('ok');
});

test('an output buffer is validated when bound, and prepared when the request is queued', async () => {
  const { request, calls } = await bound({ type: 'video-output' });
  expect(calls()).toEqual(['bufferOutValidate']);
  request.queue();
  expect(calls()).toEqual(['bufferOutValidate', 'bufferPrepare', 'prepare']);
});

test('a request over two queues queues all or none, and completes with the last', async () => {
  const { queue, request, finish } = await bound();
  const other = recordedQueue({ requests: 'supported' });
  await other.queue.requestBuffers(1);
  other.queue.queueBuffer(0, { request });
  other.failAt('bufferPrepare');
  expect(() => request.queue()).toThrow('bufferPrepare failed');
  expect(request.buffers.map((buffer) => buffer.state)).toEqual(['in-request', 'in-request']);
  request.queue();
  await Promise.all([queue.streamOn(), other.queue.streamOn()]);
  finish();
  expect(request.state).toBe('queued');
  other.finish();
  expect(request.state).toBe('complete');
  await Promise.all([queue.release(), other.queue.release()]);
});

test('a refused request leaves its buffer prepared', async () => {
  const validate = jest.fn().mockImplementationOnce(() => {
    throw new Error('not now');
  });
  const { queue, request, calls } = await bound({}, { validate });
  expect(() => request.queue()).toThrow('not now');
  expect(queue.queryBuffer(0).flags & BufferFlag.PREPARED).toBe(BufferFlag.PREPARED);
  request.queue();
  expect(calls()).toEqual(['bufferPrepare', 'prepare']);
  await queue.release();
});

test('requests and direct queueing do not mix until streamOff', async () => {
  const { queue, request } = await bound();
  expect(await codeOf(() => queue.queueBuffer(1))).toBe('EBUSY');
  await queue.streamOff();
  expect([request.state, request.buffers]).toEqual(['idle', []]);
  queue.queueBuffer(1);
  expect(await codeOf(() => queue.queueBuffer(0, { request }))).toBe('EBUSY');
  expect(await codeOf(() => queue.prepareBuffer(0, { request }))).toBe('EINVAL');
});

test('a queue that requires requests takes nothing else', async () => {
  const { queue } = await bound({ requests: 'required' });
  expect(await codeOf(() => queue.queueBuffer(1))).toBe('EBADR');
});

test.each([
  ['before the driver had its buffer', false, 1],
  ['after', true, 0],
])('a request cancelled %s completes', async (_, started, told) => {
  const { queue, request, calls } = await bound();
  request.queue();
  if (started) await queue.streamOn();
  await Promise.all([request.completed(), queue.streamOff()]);
  expect(calls().filter((call) => call === 'bufferRequestComplete')).toHaveLength(told);
  await queue.release();
});

test('a request cannot be queued into a driver that is stopping', async () => {
  let code;
  const unprepareStreaming = async () => void (code = await codeOf(() => request.queue()));
  const { queue, request } = await bound({ ops: { unprepareStreaming } });
  await queue.streamOn();
  await queue.release();
  expect(code).toBe('EBUSY');
});

test.each(['reinit', 'close'])('%s gives a bound buffer back', async (method) => {
  const { queue, request } = await bound();
  request[method]();
  expect(statesOf(queue)).toEqual(['dequeued', 'dequeued']);
});

test('closing a queued request ends the wait for it, and its buffer still runs', async () => {
  const close = jest.fn();
  const { queue, request, finish } = await bound({}, { close });
  await queue.streamOn();
  request.queue();
  const completed = codeOf(request.completed());
  request.close();
  request.close();
  expect([await completed, close.mock.calls.length]).toEqual(['EBADF', 1]);
  finish();
  expect(queue.tryDequeueBuffer().index).toBe(0);
  expect(await codeOf(() => queue.queueBuffer(0, { request }))).toBe('EBADF');
});
