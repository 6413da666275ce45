import { Command, CommanderError } from 'commander';
import { hasCode, toError } from '../util/errors';
import { messageIn } from '../util/remedies';
import { ignore } from '../util/waiting';
import { withExamples } from './camera-options';
import { addCheck } from './commands/check';
import { addControls } from './commands/controls';
import { addEdid } from './commands/edid';
import { addInfo } from './commands/info';
import { addLab } from './commands/lab';
import { addList } from './commands/list';
import { addPlay } from './commands/play';
import { addRecord } from './commands/record';
import { addServe } from './commands/serve';
import { addSetup } from './commands/setup';
import { addSnap } from './commands/snap';
import { addStream } from './commands/stream';
import { type Context, Exit, statusFor, trapSignals } from './exit';
import { say } from './terminal';
import { commandTerms } from './terms';
import { packageVersion } from './version';

function printError(message: string): void {
  say(`videobuf: ${message.trim().replace(/\s*\n\s*/g, ' ')}`);
}

function createProgram(context: Context): Command {
  const program = new Command('videobuf')
    .description('Look at, capture from and share Linux video devices.')
    .version(packageVersion())
    .enablePositionalOptions()
    .configureOutput({ outputError: (message) => printError(message.replace(/^error: /, '')) })
    .exitOverride();
  for (const add of [
    addList,
    addInfo,
    addCheck,
    addControls,
    addEdid,
    addSnap,
    addRecord,
    addStream,
    addServe,
    addPlay,
    addSetup,
    addLab,
  ])
    add(program, context);
  return withExamples(
    program,
    'snap photo.jpg',
    'record clip.mp4 --size 720p --duration 10s',
    'serve --device virtual',
  );
}

/** Reports errors on standard output, except EPIPE: a reader such as `head` may stop early. */
function watchOutput(): void {
  process.stderr.on('error', ignore);
  process.stdout.on('error', (error: Error) => {
    if (hasCode(error, 'EPIPE')) return;
    printError(`standard output failed: ${error.message}`);
    process.once('exit', () => (process.exitCode = Exit.FAILED));
  });
}

/** Runs the command, and gives its exit status. */
export async function run(words: readonly string[]): Promise<number> {
  const context: Context = { signal: trapSignals(), status: Exit.OK };
  watchOutput();
  try {
    await createProgram(context).parseAsync(words, { from: 'user' });
    return context.status;
  } catch (thrown) {
    if (thrown instanceof CommanderError)
      return thrown.exitCode && ('status' in thrown ? Number(thrown.status) : Exit.USAGE);
    if (hasCode(thrown, 'ABORT_ERR')) return Number(context.signal.reason);
    const error = toError(thrown);
    printError(messageIn(commandTerms, error));
    if (process.env.VIDEOBUF_DEBUG) console.error(error);
    return statusFor(error);
  }
}
