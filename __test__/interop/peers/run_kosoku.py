"""Runs the Autobahn cases against Millrace and prints the verdicts as JSON.

Usage, in a new network namespace: run_kosoku.py server|client SELECTION COMMAND...
The role is Millrace's, and COMMAND starts it.
SELECTION is JSON with kosoku's `cases` and `exclude_cases`.
"""

import asyncio
import json
import socket
import sys

from kosoku import FailureError, run_fuzzingclient, run_fuzzingserver

# Many cases spend their time waiting, on purpose.
CONCURRENCY = 4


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
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("Autobahn runs only in a network namespace of its own.")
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
