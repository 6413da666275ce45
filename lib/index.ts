export { V4l2Error } from './errors';
