"""An aiohttp peer that sends every message back.

Usage: aiohttp_echo.py serve
       aiohttp_echo.py connect URL WINDOW_BITS   (0 offers no compression)
"""

import asyncio
import sys

from aiohttp import ClientSession, WSMsgType, web


async def echo(ws):
    async for message in ws:
        if message.type is WSMsgType.TEXT:
            await ws.send_str(message.data)
        elif message.type is WSMsgType.BINARY:
            await ws.send_bytes(message.data)
        else:
            raise RuntimeError(f"Unexpected message: {message}")


async def accept(request):
    ws = web.WebSocketResponse(max_msg_size=0)
    await ws.prepare(request)
    await echo(ws)
    return ws


async def serve():
    runner = web.ServerRunner(web.Server(accept))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    host, port = runner.addresses[0]
    print(f"ws://{host}:{port}", flush=True)
    await asyncio.Event().wait()


async def connect(url, window_bits):
    async with (
        ClientSession() as http,
        http.ws_connect(url, compress=int(window_bits), max_msg_size=0) as ws,
    ):
        await echo(ws)


if __name__ == "__main__":
    command, *args = sys.argv[1:]
    asyncio.run({"serve": serve, "connect": connect}[command](*args))
