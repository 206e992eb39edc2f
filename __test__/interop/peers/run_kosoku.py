"""Runs the Autobahn cases against Millrace and prints the verdicts as JSON.

Usage, in a new network namespace: run_kosoku.py server|client SELECTION COMMAND...
The role is Millrace's, and COMMAND starts it.
SELECTION is JSON with kosoku's `cases` and `exclude_cases`.
"""

import asyncio
import fcntl
import json
import socket
import struct
import sys

from kosoku import FailureError, run_fuzzingclient, run_fuzzingserver

# From <linux/sockios.h> and <net/if.h>.
SIOCGIFFLAGS = 0x8913
SIOCSIFFLAGS = 0x8914
IFF_UP = 1
IFREQ = struct.Struct("16sH22x")

# Many cases spend their time waiting, on purpose.
CONCURRENCY = 4


def bring_up_loopback():
    with socket.socket() as control:
        _, flags = IFREQ.unpack(
            fcntl.ioctl(control, SIOCGIFFLAGS, IFREQ.pack(b"lo", 0))
        )
        # Only a namespace that was just made has its loopback down.
        if flags & IFF_UP:
            sys.exit("Autobahn runs only in a network namespace of its own.")
        fcntl.ioctl(control, SIOCSIFFLAGS, IFREQ.pack(b"lo", flags | IFF_UP))


async def judge_server(command, selection):
    server = await asyncio.create_subprocess_exec(
        *command, stdout=asyncio.subprocess.PIPE
    )
    try:
        url = (await server.stdout.readline()).decode().strip()
        return await run_fuzzingclient(url, concurrency=CONCURRENCY, **selection)
    finally:
        if server.returncode is None:
            server.kill()
        await server.wait()


async def judge_client(command, selection):
    async with run_fuzzingserver(port=0, **selection) as server:
        url = f"ws://{server.address}:{server.port}"
        client = await asyncio.create_subprocess_exec(*command, url)
        if await client.wait() != 0:
            raise RuntimeError("The client under test crashed.")
        return await server.get_result()


def main(role, selection, *command):
    bring_up_loopback()
    judge = {"server": judge_server, "client": judge_client}[role]
    try:
        results = asyncio.run(judge(command, json.loads(selection)))
    except FailureError as failure:
        results = failure.results
    verdicts = [
        {
            "id": result.case_id,
            "behavior": result.behavior.value,
            "close": result.behavior_close.value,
            "detail": f"{result.result} {result.result_close}",
        }
        for result in results
    ]
    json.dump(verdicts, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
