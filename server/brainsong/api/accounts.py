"""Whether a connection over loopback comes from the account that runs the server."""

import asyncio
import contextlib
import os
import socket
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Address, IPv6Address, ip_address

import psutil

Address = tuple[str, int]

# From Linux's sock_diag(7).
_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST, _TCP_LISTEN = 4, 20, 1, 10
_REQUEST = struct.Struct("=IHH8x BB2xI 4s16s16s4x8s")
_ANSWER = struct.Struct("=4xH10x xB62xII")

# A thread of its own, since the sessions need those of the event loop.
_searcher = ThreadPoolExecutor(1, "accounts")


async def is_own_account(client: Address, server: Address) -> bool:
    """Whether our account holds the client's end now. False if the system does not say."""
    if sys.platform == "linux":
        # psutil would read every process's files, and may not read a sandboxed browser's.
        with contextlib.suppress(OSError, struct.error):
            return _owner(client, server) == os.geteuid()
    return await asyncio.wrap_future(_searcher.submit(_processes.hold, client, server))


if sys.platform == "linux":

    def _owner(client: Address, server: Address) -> int | None:
        """The uid of the client's socket. It raises if the kernel finds none, or cannot look."""
        source, target = ip_address(client[0]), ip_address(server[0])
        request = _REQUEST.pack(
            *(_REQUEST.size, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST),
            socket.AF_INET if source.version == 4 else socket.AF_INET6,
            socket.IPPROTO_TCP,
            0xFFFFFFFF,  # In any state.
            *(struct.pack("!HH", client[1], server[1]), source.packed, target.packed),
            b"\xff" * 8,  # With any cookie.
        )
        with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
            kernel.sendto(request, (0, 0))
            kind, state, uid, inode = _ANSWER.unpack_from(kernel.recv(4096, socket.MSG_DONTWAIT))
        if kind != _SOCK_DIAG_BY_FAMILY:
            raise OSError("no such socket")
        # A socket that its program has closed has no inode, and is given as root's.
        return int(uid) if inode and state != _TCP_LISTEN else None


class _Processes:
    """Searches our account's processes, where the kernel cannot name a socket's owner."""

    def __init__(self) -> None:
        self._last_pid = 0

    def hold(self, client: Address, server: Address) -> bool:
        """Whether one of them has the client's end of this connection."""
        ends = _unmapped(client), _unmapped(server)

        def matches(near: Address | tuple[()], far: Address | tuple[()]) -> bool:
            return bool(near and far and (_unmapped(near), _unmapped(far)) == ends)

        with contextlib.suppress(psutil.Error, OSError):
            if sys.platform == "win32":
                table = psutil.net_connections("tcp")
                pids = [each.pid for each in table if matches(each.laddr, each.raddr)]
                return any(pid and _is_ours(psutil.Process(pid)) for pid in pids)
            # macOS shows that table only to root. Most calls come from the last caller.
            for pid in sorted(psutil.pids(), key=lambda pid: pid != self._last_pid):
                with contextlib.suppress(psutil.Error, OSError):
                    if _is_ours(process := psutil.Process(pid)) and any(
                        matches(each.laddr, each.raddr) for each in process.net_connections("tcp")
                    ):
                        self._last_pid = pid
                        return True
        return False


_processes = _Processes()


def _is_ours(process: psutil.Process) -> bool:
    if sys.platform == "win32":
        return bool(process.username() == psutil.Process().username())
    return bool(process.uids().effective == os.geteuid())


def _unmapped(address: Address) -> tuple[IPv4Address | IPv6Address, int]:
    """Unwraps an IPv4 address that is mapped into IPv6, as Java's are."""
    host = ip_address(address[0])
    return getattr(host, "ipv4_mapped", None) or host, address[1]
