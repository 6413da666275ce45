const cameraContract = require('../../contract');
const { useVivid } = require('../../support/vivid');

describe('vivid', () => {
  const nodes = useVivid();
  cameraContract(() => nodes.capture);
});
