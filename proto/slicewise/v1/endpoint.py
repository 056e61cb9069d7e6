"""What both ends need to meet: addresses, timing and certificate files."""

import ipaddress
import ssl
from pathlib import Path
from typing import NamedTuple

DEFAULT_ADDRESS = "127.0.0.1:50051"

# Clients ping this often, and servers allow twice that.
PING_INTERVAL_MS = 1000

# The share of a request's remaining time that its solve may take; the rest is for the way back.
DEADLINE_SHARE = 0.8


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    has_port = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 2**16
    if not (host and has_port and (bracketed or ":" not in host)):
        raise ValueError(f"{address!r} is not HOST:PORT, such as {DEFAULT_ADDRESS} or [::1]:50051")
    return host.strip("[]"), int(port)


def is_loopback(address: str) -> bool:
    host, _ = split_address(address)
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Pems(NamedTuple):
    certificate: bytes | None
    key: bytes | None
    authority: bytes | None


def read_pems(certificate: Path | None, key: Path | None, authority: Path | None) -> Pems:
    """Reads the files that are given. gRPC would report a bad one only as a failed handshake."""
    if (certificate is None) != (key is None):
        raise ValueError("a TLS certificate and its key must be given together")
    try:
        pems = Pems(*(p.read_bytes() if p else None for p in (certificate, key, authority)))
    except OSError as error:
        raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None
    checker = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        if certificate:
            checker.load_cert_chain(certificate, key, password="")
    except OSError:
        fault = f"{certificate} and {key} are not a PEM certificate and its unencrypted key"
        raise ValueError(fault) from None
    try:
        if authority:
            checker.load_verify_locations(authority)
    except OSError:
        raise ValueError(f"{authority} holds no PEM certificate") from None
    return pems
