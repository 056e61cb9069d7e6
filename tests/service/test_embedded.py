import pytest

from slicewise.client import Client, UnavailableError
from slicewise.service import embedded_server
from tests.support.wire import simple


def test_it_serves_despite_stray_output_and_stops_afterwards(server, monkeypatch, capfd):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    with embedded_server() as address, Client(address) as client:
        assert client.allocate(simple()).admitted.all()
    printed = capfd.readouterr()
    assert "[cache]" in printed.err and not printed.out
    with Client(address, timeout_s=0.1) as client, pytest.raises(UnavailableError):
        client.allocate(simple())
