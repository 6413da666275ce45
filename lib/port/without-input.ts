import { PLAIN_SCAN, type Scan } from './port';

/** The answers of a port that has no video input: its signal is always there, and is not interlaced. */
export abstract class PortWithoutInput {
  async followSignal(): Promise<boolean> {
    return true;
  }

  async describeScan(): Promise<Scan> {
    return PLAIN_SCAN;
  }

  async lacksSignal(): Promise<boolean> {
    return false;
  }
}
