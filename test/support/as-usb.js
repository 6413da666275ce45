// Makes every device say that it is on USB, so that vivid gets a thread of its own.
// Load it with `require` or `--require`.
const { Handle } = require('../../dist/kernel/file/handle');

const { batch } = Handle.prototype;
Handle.prototype.batch = async function (name, each) {
  const replies = await batch.call(this, name, each);
  if (name === 'VIDIOC_QUERYCAP') for (const reply of replies) reply.bus_info = 'usb-vivid';
  return replies;
};
