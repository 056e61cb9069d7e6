"""Power control through a real server."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from slicewise import solver
from slicewise.client import Coupling, InvalidRequestError, Request, Ues

COLUMNS = {"id": [7, 8, 9], "slice_index": [0, 1, 1], "min_rate_bps": [1e6] * 3}
SIGNAL = [100.0, 10, 1]
MATRIX = np.array([[1.0, 1, 0], [30, 1, 1], [3, 1, 0.1]])


def request(signal=SIGNAL, interference=MATRIX, **options):
    coupling = Coupling(signal, interference, **options)
    return Request(Ues(**COLUMNS), bandwidth_hz=2e6, coupling=coupling, latency_budget_s=5)


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_the_server_answers_as_the_library_does(client, form):
    coupling = solver.Coupling(SIGNAL, MATRIX, data_share=0.95)
    cell, policy = solver.Cell(bandwidth_hz=2e6), solver.Policy(latency_budget_s=5)
    ours = solver.solve(solver.Ues(**COLUMNS), cell, policy, coupling=coupling)
    theirs = client.allocate(request(interference=form(MATRIX), data_share=0.95))
    assert theirs.admitted.tolist() == [True, True, False]
    assert 0 < theirs.power_share[0] < theirs.power_share[1] == 1
    for name in ("power_share", "spectral_efficiency", "bandwidth_hz", "required_hz"):
        assert getattr(theirs, name).tolist() == getattr(ours, name).tolist()


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"signal": [1, 1], "interference": np.eye(2)}, "signal"),
        ({"interference": [1.0] * 8}, "interference"),
        ({"interference": [1.0], "entry_count": [1, 0], "interferer_index": [0]}, "entry_count"),
        (
            {"interference": [1.0], "entry_count": [2, -1, 0], "interferer_index": [0]},
            "entry_count",
        ),
        ({"interference": [1.0], "entry_count": [1, 0, 0]}, "interferer_index"),
        ({"data_share": 0}, "data_share"),
        ({"error_probability": 0.6}, "error_probability"),
    ],
)
def test_a_fault_of_the_coupling_names_its_field(client, changes, field):
    with pytest.raises(InvalidRequestError, match=rf"^coupling\.{field}: "):
        client.allocate(request(**changes))


def test_a_bad_value_is_explained(client):
    (invalid,) = client.allocate(request(signal=[100, -3, 1])).invalid_ues
    assert (invalid.id, invalid.field) == (8, "coupling.signal")
    assert invalid.reason == "is -3, but must be from 0 to 1e+30: linear, not in dB"
