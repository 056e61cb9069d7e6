"""The `slicewise` command.

Its modules import NumPy, gRPC and the rest inside their functions, so that --help is quick.
"""

from slicewise.cli._app import main

__all__ = ["main"]
