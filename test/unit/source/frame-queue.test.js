const { Frame } = require('videobuf');
const { BufferFlag } = require('videobuf/vb2');
const { FrameQueue } = require('../../../dist/source/frame-queue');

/** Frames of VP8 by a pattern: `K` is a key frame, and `p` needs the one before. */
const framesOf = (pattern) =>
  [...pattern].map((type, sequence) =>
    Frame.from({
      fourcc: 'VP80',
      width: 16,
      height: 16,
      sequence,
      data: Buffer.alloc(1000),
      flags: type === 'K' ? BufferFlag.KEYFRAME : BufferFlag.PFRAME,
    }),
  );

/** What a queue gives of a pattern, as `sequence+dropped`. At each `.` the consumer takes all. */
async function through(options, pattern) {
  const queue = new FrameQueue({ limit: { frames: () => 3, bytes: Infinity }, ...options });
  const [frames, taken] = [framesOf(pattern.replaceAll('.', '')), []];
  for (const step of `${pattern}.`) {
    if (step !== '.') queue.push(frames.shift());
    else while (queue.length > 0) taken.push(await queue.next());
  }
  const given = taken.map(({ sequence, dropped }) =>
    dropped ? `${sequence}+${dropped}` : sequence,
  );
  return `${given.join(' ')} | ${queue.lost}`;
}

test.each([
  ['skip', 'Kpppp.pKp', '0 1 2 6+3 7 | 0'],
  ['skip', 'KppKp.p', '0 1 2 | 3'],
  ['latest', 'KppppKp', '5+5 6 | 0'],
  ['latest', 'KppKp', '3+3 4 | 0'],
  ['wait', 'Kpppp', '0 1 2 3 4 | 0'],
  ['skip', 'ppKp', '2+2 3 | 0'],
])('with overflow %s, %s gives %s', async (overflow, pattern, expected) => {
  expect(await through({ overflow }, pattern)).toBe(expected);
});

test('one that joins late does not count the frames before its first', async () => {
  expect(await through({ overflow: 'skip', joinsLate: true }, 'ppKp')).toBe('2 3 | 0');
});

test('it is full at its bytes too', async () => {
  const limit = { frames: () => Infinity, bytes: 3000 };
  expect(await through({ overflow: 'skip', limit }, 'KKKK')).toBe('0 1 | 2');
});

test('it asks for a key frame once, and only when its consumer waits for one', async () => {
  const requestKeyFrame = jest.fn();
  const limit = { frames: () => 3, bytes: Infinity };
  const queue = new FrameQueue({ limit, overflow: 'latest', requestKeyFrame });
  const [first, second, key] = framesOf('ppK');
  queue.push(first);
  expect(requestKeyFrame).not.toHaveBeenCalled();
  const next = queue.next();
  queue.push(second);
  queue.push(key);
  expect([(await next).sequence, requestKeyFrame.mock.calls.length]).toEqual([2, 1]);
});
