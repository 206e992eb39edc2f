/// <reference types="node" preserve="true" />

// As in `ws`, the CommonJS export is the `WebSocket` class, with every other name as a property.

import * as api from './api.js';
import { WebSocket } from './websocket.js';

Object.assign(WebSocket, api);

export = WebSocket;
