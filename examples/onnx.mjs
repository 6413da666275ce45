// Finds things with a neural network: node onnx.mjs <model.onnx> [device]
// It needs "npm install onnxruntime-node", and a detector in the manner of YOLOv8: its input is
// [1, 3, 640, 640], and its output [1, 4 + classes, boxes] has each box's centre, size and scores.
import ort from 'onnxruntime-node';
import { openCamera } from 'videobuf';

const SIDE = 640;
const [model, device] = process.argv.slice(2);
const session = await ort.InferenceSession.create(model);

/** The box with the highest score, in the tensor's pixels. */
function bestBox({ data, dims: [, , boxes] }) {
  let best = 4 * boxes;
  for (let at = best; at < data.length; at++) if (data[at] > data[best]) best = at;
  const [x, y, width, height] = [0, 1, 2, 3].map((row) => data[row * boxes + (best % boxes)]);
  return { x, y, width, height, kind: Math.floor(best / boxes) - 4, score: data[best] };
}

const into = new Float32Array(3 * SIDE * SIDE);
const camera = await openCamera({ device });
try {
  let left = 10;
  for await (const frame of camera.frames({ latest: true, zeroCopy: true })) {
    const input = await frame.toTensor({
      width: SIDE,
      height: SIDE,
      background: [114, 114, 114],
      into,
    });
    const outputs = await session.run({
      [session.inputNames[0]]: new ort.Tensor(input.type, input.data, input.dims),
    });
    const { x, y, width, height, kind, score } = bestBox(outputs[session.outputNames[0]]);
    // The tensor is smaller than the frame and has bars. toFrame undoes both.
    const corners = [-0.5, 0.5].map((side) => input.toFrame(x + side * width, y + side * height));
    const [from, to] = corners.map((corner) => `${Math.round(corner.x)},${Math.round(corner.y)}`);
    console.log(
      `class ${kind} from ${from} to ${to} of ${frame.width}x${frame.height}, score ${score.toFixed(2)}`,
    );
    if (--left === 0) break;
  }
} finally {
  await camera.close();
}
