"""The gRPC service. `slicewise serve` runs it, and `embedded_server` starts one for a program."""

from slicewise.service.embedded import embedded_server

__all__ = ["embedded_server"]
