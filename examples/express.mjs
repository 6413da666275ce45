// A camera's page, WebRTC and snapshots in an Express app: node express.mjs [device] [port]
import express from 'express';
import { openCamera } from 'videobuf';
import { createHandler } from 'videobuf/http';

const [device, port = '8080'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'auto', width: 1280, height: 720 });
const handler = createHandler(camera, { readOnly: true });

const app = express();
app.use('/door', handler);
app.get('/', (request, response) => {
  response.send('<a href="door/"><img src="door/snapshot.jpg" alt="The door" width="640"></a>');
});
const server = app.listen(Number(port), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${server.address().port}/`);
});

process.once('SIGINT', async () => {
  await handler.close();
  await camera.close();
  server.close().closeAllConnections();
});
