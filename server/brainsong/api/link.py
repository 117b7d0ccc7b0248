"""Messages between the server and one of its workers, over sockets that only they hold."""

import asyncio
import pickle
import socket
import struct
from collections.abc import Callable
from typing import Any, Self, cast

_SIZE = struct.Struct("<I")
# How many messages a worker may have on their way to one client. The rest wait in the worker's
# listener, which knows which events a slow client may miss.
WINDOW = 16


class Link(asyncio.Protocol):
    """One end of the link. `on_message` is called with the parts of each message, in order."""

    def __init__(self, on_message: Callable[..., None]) -> None:
        self.lost = asyncio.Event()
        self._on_message = on_message
        self._unread, self._unsent = bytearray(), list[bytes]()

    @classmethod
    async def over(cls, connection: socket.socket, on_message: Callable[..., None]) -> Self:
        loop = asyncio.get_running_loop()
        return (await loop.create_connection(lambda: cls(on_message), sock=connection))[1]

    def send(self, *message: Any) -> None:
        """Queues a message. All those of one turn of the event loop go in one write."""
        data = pickle.dumps(message)
        if not self._unsent:
            asyncio.get_running_loop().call_soon(self._flush)
        self._unsent += _SIZE.pack(len(data)), data

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, error: Exception | None) -> None:
        self.lost.set()

    def data_received(self, data: bytes) -> None:
        unread = self._unread
        unread += data
        while len(unread) >= _SIZE.size:
            if len(unread) < (end := _SIZE.size + _SIZE.unpack_from(unread)[0]):
                return
            message = pickle.loads(unread[_SIZE.size : end])
            del unread[:end]
            self._on_message(*message)

    def _flush(self) -> None:
        unsent, self._unsent = self._unsent, []
        if unsent and not self._transport.is_closing():
            self._transport.write(b"".join(unsent))
