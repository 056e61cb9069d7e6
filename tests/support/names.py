"""A DNS server on loopback, which gives every name the same IPv4 addresses."""

import socket
import socketserver
import struct
import threading
from contextlib import contextmanager

_TYPE_A = 1


@contextmanager
def name_server(addresses):
    """Yields its port. `addresses` is a list that the caller may change meanwhile."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            query, channel = self.request
            end = query.index(0, 12) + 5  # of the question: a name, its type and its class
            found = list(addresses) if query[end - 3] == _TYPE_A else []
            header = query[:2] + struct.pack(">5H", 0x8580, 1, len(found), 0, 0)
            record = struct.pack(">3HIH", 0xC00C, _TYPE_A, 1, 0, 4)
            answers = b"".join(record + socket.inet_aton(address) for address in found)
            channel.sendto(header + query[12:end] + answers, self.client_address)

    with socketserver.UDPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
