import { discordEvent } from './chat.js';
import {
  binanceDepth,
  binanceTrade,
  coinbaseTicker,
  krakenBook,
  okxBooks,
  protobufTick,
} from './market.js';

export const SHAPES = {
  'binance-trade': binanceTrade,
  'coinbase-ticker': coinbaseTicker,
  'kraken-book': krakenBook,
  'okx-books': okxBooks,
  'binance-depth20': binanceDepth,
  'discord-events': discordEvent,
  'protobuf-tick': protobufTick,
};

export type ShapeName = keyof typeof SHAPES;

export const SHAPE_NAMES = Object.keys(SHAPES) as ShapeName[];
