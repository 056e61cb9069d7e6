"""The server's settings. Each field is a flag of `slicewise serve` and a SLICEWISE_ variable."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from slicewise.v1.endpoint import DEFAULT_ADDRESS, is_loopback

OFF = "off"


class StartupError(Exception):
    """The server cannot start. The message is one line for the operator."""


@dataclass(frozen=True)
class Settings:
    from_environment = True

    listen: Annotated[str, "HOST:PORT for gRPC."] = DEFAULT_ADDRESS
    metrics_listen: Annotated[str, "HOST:PORT for Prometheus, or 'off'."] = "127.0.0.1:9464"
    tls_cert: Annotated[Path | None, "PEM certificate chain. Reloaded when it changes."] = None
    tls_key: Annotated[Path | None, "PEM key of that certificate."] = None
    tls_client_ca: Annotated[Path | None, "Require client certificates signed by this CA."] = None
    allow_insecure: Annotated[bool, "Allow listening beyond loopback without TLS."] = False
    max_calls: Annotated[int, "Most open streams and unary calls at once."] = 512
    max_heavy_solves: Annotated[int, "Most large requests and long exact searches at once."] = 8
    max_slice_labels: Annotated[int, "Slice names kept apart in the metrics."] = 128
    shutdown_grace_s: Annotated[float, "Longest wait for work in hand on SIGTERM."] = 15.0
    log_format: Annotated[Literal["json", "text"], "How log lines are written."] = "json"
    log_level: Annotated[Literal["info", "warning", "error"], "Least level logged."] = "info"
    max_connection_age_s: Annotated[
        float | None, "Have clients reconnect this often, so that they find new replicas."
    ] = None

    def __post_init__(self) -> None:
        for name in ("max_calls", "max_heavy_solves", "max_slice_labels"):
            if not 1 <= getattr(self, name) <= 10_000:
                raise StartupError(f"--{name.replace('_', '-')} must be from 1 to 10,000")
        if self.max_connection_age_s is not None and not 1 <= self.max_connection_age_s <= 86_400:
            raise StartupError("--max-connection-age must be from 1 s to a day")
        if self.tls_client_ca and not self.tls_cert:
            raise StartupError("--tls-client-ca needs --tls-cert and --tls-key")
        exposed = not _is_loopback("--listen", self.listen)
        if exposed and not (self.tls_cert or self.allow_insecure):
            raise StartupError(
                f"--listen {self.listen} is beyond loopback: "
                "give --tls-cert and --tls-key, or --allow-insecure"
            )
        if self.metrics_listen != OFF and not (
            _is_loopback("--metrics-listen", self.metrics_listen) or self.allow_insecure
        ):
            raise StartupError(
                f"--metrics-listen {self.metrics_listen} is beyond loopback, "
                "and metrics are plain HTTP: give --allow-insecure"
            )


def _is_loopback(flag: str, address: str) -> bool:
    try:
        return is_loopback(address)
    except ValueError as error:
        raise StartupError(f"{flag}: {error}") from None
