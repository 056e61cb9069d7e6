from dataclasses import replace

import typer

from slicewise.cli._connection import Connection
from slicewise.cli._printing import say
from slicewise.v1._endpoint import DEFAULT_ADDRESS

_TIMEOUT_S = 2.0


def health(connection: Connection) -> None:
    """Exit with 0 if a server takes requests: a probe for containers.

    Without --server it asks 127.0.0.1:50051, and without --timeout it waits 2s.
    """
    address, timeout_s = connection.server or DEFAULT_ADDRESS, connection.timeout_s or _TIMEOUT_S
    with replace(connection, server=address, timeout_s=timeout_s).open() as client:
        healthy = client.is_healthy()
    say("SERVING" if healthy else "NOT_SERVING")
    raise typer.Exit(0 if healthy else 1)
