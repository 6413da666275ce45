import { Argument, type Command } from 'commander';
import { withExamples } from '../camera-options';
import type { Context } from '../exit';
import { say } from '../terminal';

async function setUpLibcamera({ signal }: Context): Promise<void> {
  const { buildHelper } = await import('../../libcamera/setup.js');
  const { listLibcameras } = await import('../../libcamera/discovery.js');
  const built = await buildHelper(signal, (version) =>
    say(`Compiling the helper for libcamera ${version}.`),
  );
  say(`It is at ${built}.`);
  const { cameras } = await listLibcameras();
  for (const { name, path } of cameras) say(`Found ${name} at ${path}`);
  say(
    cameras.length > 0
      ? "Try it with 'videobuf check libcamera'."
      : "libcamera has no camera now that V4L2 lacks. If it should, 'videobuf info libcamera' says more.",
  );
}

export function addSetup(program: Command, context: Context): void {
  const command = program
    .command('setup')
    .description("build the helper for libcamera's cameras, such as a Raspberry Pi's")
    .addArgument(new Argument('<what>').choices(['libcamera']))
    .action(() => setUpLibcamera(context));
  withExamples(command, 'setup libcamera');
}
