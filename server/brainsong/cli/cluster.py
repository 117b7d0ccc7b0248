"""Renders nights on the workers of a Dask scheduler."""

import logging
import re
from collections.abc import Sequence
from concurrent.futures import CancelledError
from typing import Any

from brainsong.cli.batch import Outcomes
from brainsong.cli.console import log
from brainsong.cli.jobs import Order, Outcome, render_quietly
from brainsong.core.errors import BrainsongError
from brainsong.offline.cohort import build_of

_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})")
_CONNECT_S = 10
_AGAIN = "Run the same command again, and it goes on with the nights that are left."
_DIED = "Every worker that took it died. It may need more memory than a worker has."


def on_cluster(address: str, jobs: Sequence[Order]) -> Outcomes:
    """Renders on the scheduler's workers. Dask gives a dead worker's nights to another."""
    # Dask hangs on some malformed addresses, and starts a cluster of its own for an empty one.
    if not ((found := _ADDRESS.fullmatch(address)) and int(found[1]) < 65536):
        raise BrainsongError(
            f"'{address}' is not a scheduler's address. Give --cluster one like tcp://HOST:8786."
        )
    try:
        import distributed
    except ImportError:
        raise BrainsongError(
            '--cluster needs Dask. In a clone of brainsong, run: pip install ".[cluster]"'
        ) from None
    # Dask raises the errors that it logs, and we report them without tracebacks.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise BrainsongError(
            f"No Dask scheduler answers at {address}. Start one with 'dask scheduler', and give "
            "--cluster the address that it prints."
        ) from None
    with client:
        orders = [job.absolute() for job in jobs]
        build = build_of(orders[0].settings)
        try:
            builds = client.run(build_of, orders[0].settings, on_error="return")
            if mismatched := [worker for worker, theirs in builds.items() if theirs != build]:
                raise _refusal(mismatched)
            if not builds:
                log.info("The scheduler has no workers yet. The nights wait for them.")
            futures = client.map(_render, orders, build=build, pure=False)
            waiting = dict(zip(futures, jobs, strict=True))
            for future in distributed.as_completed(futures, loop=client.loop):
                yield waiting.pop(future), _outcome(future, distributed.KilledWorker)
                future.release()
        except (CancelledError, OSError):
            raise BrainsongError(f"The scheduler at {address} was lost. {_AGAIN}") from None


def _render(job: Order, build: str) -> Outcome | str:
    """Runs on a worker. One that joined late with another build returns its address instead."""
    from distributed import get_worker

    return render_quietly(job) if build_of(job.settings) == build else str(get_worker().address)


def _outcome(future: Any, killed: type[Exception]) -> Outcome:
    try:
        result: Outcome | str = future.result()
    except killed:
        return Outcome.failure(_DIED)
    except (CancelledError, OSError):
        raise
    except Exception as error:
        return Outcome.failure(f"A worker could not run it: {error!r}.")
    if isinstance(result, str):
        raise _refusal([result])
    return result


def _refusal(workers: list[str]) -> BrainsongError:
    return BrainsongError(
        f"{len(workers)} worker(s), such as {workers[0]}, have another version of brainsong or "
        f"other models, or lack them. Install there what this computer has, or stop them. {_AGAIN}"
    )
