const { checkTarget } = require('../../../dist/record/target');
const { planEncoding } = require('../../../dist/video/plan');

const plan = (fourcc, request, name) => planEncoding(fourcc, request, checkTarget(name).container);

// The table of targets in the manual.
test.each([
  ['H264', {}, 'a.mp4', 'copy'],
  ['MJPG', {}, 'a.mkv', 'copy'],
  ['MJPG', {}, 'rtmp://host/live', 'libx264'],
  ['YUYV', {}, 'a.webm', 'libvpx-vp9'],
  ['H264', {}, 'a.webm', 'libvpx-vp9'],
  ['H264', { bitrate: 1e6 }, 'a.mp4', 'libx264'],
  ['H264', { codec: 'h264' }, 'a.mp4', 'libx264'],
  ['MJPG', { rotate: 90 }, 'a.mp4', 'libx264'],
  ['H264', { encoder: 'auto', codec: 'h264', keyframeInterval: 500 }, 'a.mp4', 'copy'],
  ['HEVC', { encoder: 'auto', codec: 'h264' }, 'a.mp4', 'libx264'],
  ['YUYV', { encoder: 'h264_nvenc' }, 'a.mp4', 'h264_nvenc'],
  ['H264', { encoder: '/dev/video11' }, 'a.mp4', 'device'],
])('%s with %j into %s goes by %s', (fourcc, request, name, expected) => {
  const { by, encoder = by } = plan(fourcc, request, name);
  expect(encoder).toBe(expected);
});

test('another H.264 encoder may stand in for x264, unless that is named', () => {
  const requests = [{}, { codec: 'h264' }, { codec: 'libx264' }, { encoder: 'libx264' }];
  expect(requests.map((request) => plan('YUYV', request, 'a.mp4').substitutes)).toEqual([
    true,
    true,
    false,
    false,
  ]);
});
