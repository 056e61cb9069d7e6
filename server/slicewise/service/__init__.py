"""The gRPC service. It is run by `slicewise serve`, and has no public Python names."""

__all__: list[str] = []
