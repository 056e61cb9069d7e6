"""A server in a child process, for programs and commands that have no scheduler to call.

The child reports its progress through a pipe of its own, which no library's output can reach. It
stops when its standard input closes, so it cannot outlive the parent.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from slicewise.service.settings import OFF, Settings, StartupError

_STDERR = 2


@contextmanager
def embedded_server(on_compile: Callable[[], None] = lambda: None) -> Iterator[str]:
    """Starts a server on loopback, yields its HOST:PORT once it is ready, and then stops it.

        with embedded_server() as address, Client(address) as client:
            decision = client.allocate(request)

    Args:
        on_compile: called if the solver must be compiled first, as on the first start after
            installing. That takes about a minute.
    """
    reader, writer = os.pipe()
    with os.fdopen(reader) as events:
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve({writer})"],
                stdin=subprocess.PIPE,
                stdout=_STDERR,  # the parent's standard output may be data
                pass_fds=[writer],
                start_new_session=True,  # Ctrl-C is for the parent, which may still need an answer
            )
        finally:
            os.close(writer)
        with child:
            try:
                yield _address_when_ready(events, on_compile)
            finally:
                child.kill()  # it holds nothing, and has no other client


def _address_when_ready(events: Iterator[str], on_compile: Callable[[], None]) -> str:
    for line in events:
        event, address = line.split()
        if event == "ready":
            return address
        on_compile()
    raise StartupError("the embedded server stopped before it was ready")


def _serve(pipe: int) -> None:
    from slicewise.service.server import Server

    def exit_with_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    def report(event: str) -> None:
        os.write(pipe, f"{event} {server.address}\n".encode())

    threading.Thread(target=exit_with_parent, daemon=True).start()
    server = Server(Settings(listen="127.0.0.1:0", metrics_listen=OFF))
    server.run(threading.Event(), report)
