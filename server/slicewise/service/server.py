"""The server's life: bind, warm up, serve, drain."""

import gc
import math
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection
from prometheus_client import start_http_server

from slicewise.service._gate import Gate
from slicewise.service._handlers import scheduler_handler
from slicewise.service._memory import share_freed_memory
from slicewise.service._metrics import Metrics
from slicewise.service._tls import server_credentials
from slicewise.service.logs import log
from slicewise.service.settings import OFF, Settings, StartupError
from slicewise.solver import warm_up
from slicewise.v1.endpoint import PING_INTERVAL_MS, split_address
from slicewise.v1.limits import MAX_MESSAGE_BYTES
from slicewise.v1.wire import SERVICE

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.http2.min_ping_interval_without_data_ms", PING_INTERVAL_MS // 2),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.keepalive_time_ms", 30_000),  # frees the places of clients that vanished
    ("grpc.http2.ping_timeout_ms", 20_000),
]
_SPARE_THREADS = 16  # to refuse calls and answer reflection while every place is taken
_FLUSH_S = 1.0  # for the last replies to leave; then idle streams end with UNAVAILABLE
_Status = health_pb2.HealthCheckResponse


class Server:
    """Binds its ports when made, and is unhealthy until `run` has warmed the solver."""

    def __init__(self, settings: Settings) -> None:
        share_freed_memory()  # before any thread has a heap of its own
        self._settings = settings
        self._gate = Gate(settings.max_calls, settings.max_heavy_solves)
        metrics = Metrics(self._gate, settings.max_slice_labels)
        threads = settings.max_calls + _SPARE_THREADS
        age_s = settings.max_connection_age_s
        # gRPC then tells the client to look the name up again, and lets its open calls go on.
        ageing = [("grpc.max_connection_age_ms", int(1000 * age_s))] if age_s else []
        self._grpc = grpc.server(
            ThreadPoolExecutor(threads),
            handlers=[scheduler_handler(self._gate, metrics, age_s or math.inf)],
            options=_OPTIONS + ageing,
            maximum_concurrent_rpcs=8 * threads,  # bounds the calls that wait to be refused
        )
        self._health = _health_on_own_threads()
        self._set_health(_Status.NOT_SERVING)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._grpc)
        services = [SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, self._grpc)

        self.address = _bind(settings.listen, self._bind_grpc)
        metrics_address = OFF
        if settings.metrics_listen != OFF:
            metrics_address = _bind(
                settings.metrics_listen,
                lambda host, port: start_http_server(port, host, metrics.registry)[0].server_port,
            )
        self._grpc.start()
        log("listening", address=self.address, metrics=metrics_address, tls=bool(settings.tls_cert))

    def run(self, stopping: threading.Event, on_event: Callable[[str], None] = log) -> None:
        """Serves until `stopping` is set, which need not wait for a compile to end."""
        failures: list[Exception] = []

        def get_ready() -> None:
            try:
                warm_up(lambda: on_event("compiling"))
            except Exception as error:
                failures.append(error)
                stopping.set()
            warm.set()

        warm = threading.Event()
        threading.Thread(target=get_ready, daemon=True).start()
        while not (stopping.is_set() or warm.wait(0.05)):
            pass
        if not stopping.is_set():
            gc.collect()
            gc.freeze()  # or each full collection would walk all of Numba
            self._gate.is_open = True
            self._set_health(_Status.SERVING)
            on_event("ready")
        while not stopping.wait(0.5):  # wakes to run signal handlers
            pass
        self._drain()
        if failures:
            raise StartupError(f"the solver could not be compiled: {failures[0]}")

    def _drain(self) -> None:
        log("stopping", requests_in_hand=self._gate.requests.taken)
        self._health.enter_graceful_shutdown()
        self._gate.is_open = False
        deadline = time.monotonic() + self._settings.shutdown_grace_s
        while self._gate.requests.taken and time.monotonic() < deadline:
            time.sleep(0.01)
        self._grpc.stop(_FLUSH_S).wait()
        log("stopped")

    def _set_health(self, status: int) -> None:
        for service in ("", SERVICE):
            self._health.set(service, status)

    def _bind_grpc(self, host: str, port: int) -> int:
        settings = self._settings
        credentials = (
            server_credentials(settings) if settings.tls_cert or settings.tls_key else None
        )
        # gRPC does not say why a bind failed, and takes half of "localhost" if the rest is in use.
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind(address)
        if credentials:
            return self._grpc.add_secure_port(settings.listen, credentials)
        return self._grpc.add_insecure_port(settings.listen)


def _bind(address: str, bind: Callable[[str, int], int]) -> str:
    """Returns the address, with the port that was chosen if it asked for 0."""
    try:
        port = bind(*split_address(address))
    except (OSError, RuntimeError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "the address cannot be bound"
        raise StartupError(f"cannot listen on {address}: {cause}") from None
    return f"{address.rpartition(':')[0]}:{port}"


def _health_on_own_threads() -> health.HealthServicer:
    pool = ThreadPoolExecutor(4)
    servicer = health.HealthServicer(experimental_thread_pool=pool)
    # The argument above covers only Watch.
    health.HealthServicer.Check.experimental_thread_pool = pool
    return servicer
