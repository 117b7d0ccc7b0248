"""Print each epoch's sleep stage: python print_stages.py [http://127.0.0.1:8765]"""

import asyncio
import contextlib
import sys

from brainsong_clients import events


async def main(server: str = "http://127.0.0.1:8765") -> None:
    async for event in events(server, ["stage"]):
        if event["type"] == "stage" and event["final"]:
            print(event["epoch"], event["stage"], event["reason"] or "", flush=True)


with contextlib.suppress(KeyboardInterrupt):
    asyncio.run(main(*sys.argv[1:]))
