"""A stretch of network between a client and a server, which a test can cut."""

import contextlib
import math
import select
import socket
import threading


class Link:
    def __init__(self, port, most_bytes=math.inf):
        self.up, self._bytes_left = True, most_bytes  # It is cut once so many have passed.
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._closed = False
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._closed = True
        self._thread.join()

    def _run(self):
        peers = {}

        def cut(*ends):
            for end in ends:
                peers.pop(end, None)
                end.close()

        with self._listener:
            while not self._closed:
                for end in select.select([self._listener, *peers], [], [], 0.05)[0]:
                    if end is self._listener:
                        near = end.accept()[0]
                        far = socket.create_connection(("127.0.0.1", self._port))
                        peers |= {near: far, far: near}
                    elif end in peers:
                        with contextlib.suppress(OSError):
                            if self.up and (data := end.recv(1 << 16)):
                                peers[end].sendall(data)
                                self._bytes_left -= len(data)
                                if self._bytes_left > 0:
                                    continue
                        cut(end, peers[end])
            cut(*peers)
