const { Frame } = require('videobuf');
const { fillOutline } = require('../../../dist/draw/outline');
const { inChild, sum } = require('../../support/cameras');
const { run } = require('../../support/media');

const SIZE = { width: 400, height: 120 };
const black = () => Frame.from({ fourcc: 'grey', ...SIZE, data: Buffer.alloc(400 * 120) });
const written = async (text, more) => (await black().draw([{ text, size: 40, ...more }])).data;
const pictureOf = async (text) => (await written(text)).toString('latin1');

test.each([
  ['latin', 'Door 42 ñ'],
  ['greek', 'Πόρτα'],
  ['cyrillic', 'Дверь'],
])('%s has as much ink as FreeType gives the same font, with soft edges', async (subset, text) => {
  const font = require.resolve(`@fontsource/open-sans/files/open-sans-${subset}-600-normal.woff`);
  const filter = `color=black:400x120,format=rgb24,drawtext=fontfile=${font}:fontsize=40:fontcolor=white:x=9:y=9:ft_load_flags=no_hinting:text=${text}`;
  const { stdout } = await run('ffmpeg', [
    '-f',
    'lavfi',
    '-i',
    filter,
    ...'-frames:v 1 -pix_fmt gray -f rawvideo -'.split(' '),
  ]);
  const ours = await written(text);
  expect(sum([...ours]) / sum([...stdout])).toBeCloseTo(1, 1);
  expect(new Set(ours).size).toBeGreaterThan(100);
});

test('a pixel is as covered as its share of the outline', () => {
  const triangle = [0, 0, 2, 0, 0, 2].flatMap((x, at, all) => (at % 2 ? [] : [[x, all[at + 1]]]));
  expect([...fillOutline([triangle]).coverage]).toEqual([255, 128, 128, 0]);
});

test('every letter of Latin, Greek and Cyrillic has a glyph, and any other is the same box', async () => {
  const box = await pictureOf('あ');
  expect(box).not.toBe(await pictureOf(' '));
  for (const odd of ['😀', '\0', '\x1b', '\ud800', '\uffff'])
    expect(await pictureOf(odd)).toBe(box);
  const ranges = [0x21, 0x7e, 0xc0, 0x17f, 0x3b1, 0x3ce, 0x400, 0x45f, 0x1ea0, 0x1ef9];
  const missing = [];
  for (let at = 0; at < ranges.length; at += 2)
    for (let code = ranges[at]; code <= ranges[at + 1]; code++)
      if ((await pictureOf(String.fromCodePoint(code))) === box) missing.push(code);
  expect(missing).toEqual([]);
});

test.each(['%{pts}', "a:b='c'", '<b>$&</b>', '\\n', '__proto__'])(
  '%s is only text',
  async (text) => {
    const inks = await Promise.all(
      [...text].map(async (each) => sum([...(await written(each, { left: 9 }))])),
    );
    expect(sum([...(await written(text, { left: 9 }))]) / sum(inks)).toBeCloseTo(1, 2);
  },
);

test('a line break begins a line, an accent joins its letter, and a joiner is not shown', async () => {
  const lines = await black().draw([
    { text: 'ab', size: 30 },
    { text: 'c', size: 30, top: 40 },
  ]);
  expect(await written('ab\r\nc', { size: 30 })).toEqual(lines.data);
  expect(await pictureOf('1\u202f2\u20113')).toBe(await pictureOf('1 2-3'));
  expect(await pictureOf('e\u0301\u200d\ufe0f')).toBe(await pictureOf('é'));
});

test("a clock's background keeps its size, and starts at the corner that is given", async () => {
  const shape = { left: 10, top: 20, size: 30, color: 'gray', background: 'gray' };
  const boxes = await Promise.all(['11:11', '08:40'].map((text) => written(text, shape)));
  expect(boxes[0]).toEqual(boxes[1]);
  expect([boxes[0].indexOf(128), Math.floor(boxes[0].lastIndexOf(128) / 400)]).toEqual([8010, 59]);
});

test('a program that only captures loads none of the drawing, decoding or motion', async () => {
  const loaded = await inChild(async ({ openCamera }) => {
    const camera = await openCamera({ device: 'virtual', wait: true });
    for await (const frame of camera.frames({ reconnect: 'always' })) if (frame.clone().date) break;
    await camera.snapshot({ convert: 'grey' });
    await camera.close();
    return Object.keys(require.cache);
  });
  const unwanted = /opentype|\/dist\/(draw|motion|video|source|record|frame\/web)/;
  expect(loaded.filter((file) => unwanted.test(file))).toEqual([]);
});
