"""A server in a child process, for commands that were given no --server.

The child tells its parent how it is getting on through standard output, and stops when standard
input closes, so it cannot outlive the parent.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from slicewise.service.settings import OFF, Settings, StartupError


@contextmanager
def embedded_server(on_compile: Callable[[], None]) -> Iterator[str]:
    """Yields the address of a warm server on loopback."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,  # Ctrl-C is for the parent, which may still need an answer
    ) as child:
        try:
            for line in child.stdout or ():
                event, address = line.split()
                if event == "ready":
                    break
                on_compile()
            else:
                raise StartupError("the embedded server stopped before it was ready")
            yield address
        finally:
            child.kill()  # it holds nothing, and has no other client


def _main() -> None:
    from slicewise.service.server import Server

    def exit_with_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    server = Server(Settings(listen="127.0.0.1:0", metrics_listen=OFF))
    server.run(threading.Event(), lambda event: print(event, server.address, flush=True))


if __name__ == "__main__":
    _main()
