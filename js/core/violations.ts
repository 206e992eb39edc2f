import type { Records } from '../native/records.js';
import { type CodedError, codedError } from './errors.js';

export interface Violation {
  closeCode: number;
  error: CodedError;
}

type Row = [closeCode: number, code: string, message: string, type?: ErrorConstructor];

const FRAME = 'Invalid WebSocket frame:';

/** In the order of `Violation` in the protocol crate. `%d` stands for the offending value. */
const TABLE: readonly Row[] = [
  [1002, 'WS_ERR_UNEXPECTED_RSV_2_3', `${FRAME} RSV2 and RSV3 must be clear`],
  [1002, 'WS_ERR_UNEXPECTED_RSV_1', `${FRAME} RSV1 must be clear`],
  [1002, 'WS_ERR_INVALID_OPCODE', `${FRAME} invalid opcode %d`],
  [1002, 'WS_ERR_EXPECTED_FIN', `${FRAME} FIN must be set`],
  [1002, 'WS_ERR_INVALID_CONTROL_PAYLOAD_LENGTH', `${FRAME} invalid payload length %d`],
  [1002, 'WS_ERR_EXPECTED_MASK', `${FRAME} MASK must be set`],
  [1002, 'WS_ERR_UNEXPECTED_MASK', `${FRAME} MASK must be clear`],
  [
    1009,
    'WS_ERR_UNSUPPORTED_DATA_PAYLOAD_LENGTH',
    'Unsupported WebSocket frame: payload length > 2^53 - 1',
  ],
  [1009, 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH', 'Max payload size exceeded'],
  [1002, 'WS_ERR_INVALID_CLOSE_CODE', `${FRAME} invalid status code %d`],
  [1007, 'WS_ERR_INVALID_UTF8', `${FRAME} invalid UTF-8 sequence`, Error],
  [1008, 'WS_ERR_TOO_MANY_BUFFERED_PARTS', 'Too many message fragments'],
  [1008, 'WS_ERR_TOO_MANY_BUFFERED_PARTS', 'Too many buffered chunks'],
  // `ws` passes zlib's own error on, and programs test for its code.
  [1007, 'Z_DATA_ERROR', `${FRAME} invalid compressed data`, Error],
];

/** Explains a violation record. */
export function violationOf({ violation, value }: Records): Violation {
  const [closeCode, code, message, type = RangeError] = TABLE[violation];
  const error = codedError(code, message.replace('%d', `${value}`), type);
  return {
    closeCode,
    error: code === 'Z_DATA_ERROR' ? Object.assign(error, { errno: -3 }) : error,
  };
}
