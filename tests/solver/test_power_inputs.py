"""What power control makes of bad values, wrong shapes and extremes."""

import numpy as np
import pytest
from scipy.sparse import coo_array, csr_array

from slicewise import client
from slicewise.solver import Cell, Coupling, Outcome, Policy, ProblemError, Ues, solve
from tests.support.power import Network, check_power_guarantees

CELL, PATIENT = Cell(bandwidth_hz=3e6), Policy(latency_budget_s=10)
IDS = np.array([10, 11, 12, 13, 14])


def decide(signal, interference, rows=slice(None), **columns):
    columns = {"id": IDS, "slice_index": IDS % 2, "min_rate_bps": IDS * 1e5} | columns
    ues = Ues(**{name: np.asarray(column)[rows] for name, column in columns.items()})
    return solve(ues, CELL, PATIENT, coupling=Coupling(signal, interference))


def clean():
    rng = np.random.default_rng(0)
    return rng.uniform(10, 100, 5), rng.uniform(0.1, 3, (5, 5))


@pytest.mark.parametrize("form", [np.asarray, csr_array])
@pytest.mark.parametrize("bad", [np.nan, -1, np.inf, 1e31])
@pytest.mark.parametrize(
    ("in_signal", "in_matrix", "lost"),
    [
        ([2], [], [2]),
        ([], [(1, 3)], [1]),
        ([], [(4, 4)], [4]),
        ([], [(1, j) for j in range(5)], [1]),
        ([], [(k, 3) for k in range(5)], [3]),
        ([], [(0, 3), (1, 3), (2, 4)], [2, 3]),
        ([2], [(0, 2)], [2]),
    ],
)
def test_a_bad_value_costs_one_ue_and_the_rest_are_decided_as_without_it(
    form, bad, in_signal, in_matrix, lost
):
    signal, matrix = clean()
    signal[in_signal] = bad
    for entry in in_matrix:
        matrix[entry] = bad
    decision, kept = decide(signal, form(matrix)), np.delete(np.arange(5), lost)
    field = "coupling.signal" if in_signal else "coupling.interference"
    assert [(ue.id, ue.field) for ue in decision.invalid_ues] == [(10 + k, field) for k in lost]
    assert not decision.power_share[lost].any() and not decision.spectral_efficiency[lost].any()
    without = decide(signal[kept], matrix[np.ix_(kept, kept)], kept)
    assert decision.power_share[kept].tolist() == without.power_share.tolist()
    assert decision.bandwidth_hz[kept].tolist() == without.bandwidth_hz.tolist()


def test_a_bad_entry_says_where_it_is_and_an_invalid_ues_entries_do_not_count():
    signal, matrix = clean()
    matrix[0, 1], matrix[2, 3] = np.nan, -7
    first, second = decide(signal, matrix, weight=[1, 0, 1, 1, 1]).invalid_ues
    assert (first.id, first.field, second.id) == (11, "weight", 12)
    assert second.reason.startswith("is -7 from UE 13 at UE 12, but must be from 0 to 1e+30")


@pytest.mark.parametrize(
    ("field", "changes"),
    [
        ("signal", {"signal": 3.0}),
        ("signal", {"signal": [[1], [1]]}),
        ("signal", {"signal": ["a", "b"]}),
        ("signal", {"signal": np.ones(100_001)}),
        ("interference", {"interference": np.ones((2, 3))}),
        ("interference", {"interference": [[1, 2], [3]]}),
        ("interference", {"interference": [1, 2, 3]}),
        ("interference", {"interference": None}),
        ("interference", {"interference": np.eye(2) * 1j}),
        ("interference", {"interference": csr_array((3, 3))}),
        ("interference", {"signal": np.ones(1025), "interference": np.zeros((1025, 1025))}),
        ("entry_count", {"interference": [1], "interferer_index": [0]}),
        ("entry_count", {"interference": [1], "entry_count": [1, 1], "interferer_index": [0]}),
        ("entry_count", {"interference": [], "entry_count": [-(2**63)] * 2}),
        ("entry_count", {"interference": [1], "entry_count": [0.5, 0.5], "interferer_index": [0]}),
        ("interferer_index", {"interference": [1], "entry_count": [1, 0], "interferer_index": [2]}),
        (
            "interferer_index",
            {"interference": [1], "entry_count": [1, 0], "interferer_index": [-1]},
        ),
        ("data_share", {"data_share": 95}),
        ("error_probability", {"error_probability": np.nan}),
    ],
)
def test_a_fault_of_the_whole_names_its_field(field, changes):
    with pytest.raises(ProblemError) as caught:
        Coupling(**{"signal": [1, 1], "interference": np.eye(2)} | changes)
    assert caught.value.field == f"coupling.{field}"


@pytest.mark.parametrize(
    ("field", "columns", "coupling"),
    [
        ("coupling.signal", {}, Coupling([1], [[0]])),
        ("coupling", {}, client.Coupling([1, 1], np.eye(2))),
        ("ues.spectral_efficiency", {"spectral_efficiency": [1, 1]}, Coupling([1, 1], np.eye(2))),
        ("ues.id", {"id": [4, 4]}, Coupling([1, 1], np.eye(2))),
    ],
)
def test_a_coupling_must_suit_the_ues(field, columns, coupling):
    with pytest.raises(ProblemError) as caught:
        solve(Ues(slice_index=[0, 1], **columns), CELL, coupling=coupling)
    assert caught.value.field == field


def test_sparse_entries_may_come_in_any_order_and_repeats_add_up():
    rows, columns, values = [0, 0, 0, 1, 1], [1, 0, 1, 1, 1], [2.0, 1, 3, 0.5, 0.25]
    flat = Coupling([9, 9], values, entry_count=[3, 2], interferer_index=columns)
    forms = [np.array([[1, 5], [0, 0.75]]), coo_array((values, (rows, columns)))]
    ues = Ues(slice_index=[0, 1], min_rate_bps=[1e6, 1e5])
    ours = solve(ues, CELL, PATIENT, coupling=flat).power_share
    assert ours[1] < 1
    for form in forms:
        theirs = solve(ues, CELL, PATIENT, coupling=Coupling([9, 9], form)).power_share
        assert ours == pytest.approx(theirs, rel=1e-12)


def test_a_ue_150_db_above_another_turns_down_and_one_with_no_signal_is_silent():
    signal = np.array([1e16, 10, 0])
    columns = {"id": [0, 1, 2], "slice_index": [1, 1, 0], "min_rate_bps": [1e6] * 3}
    network = Network(columns, signal, 0.1 * np.tile([1e16, 10, 1e16], (3, 1)))
    decision = network.solve(CELL, PATIENT)
    assert decision.outcome.tolist() == [Outcome.ADMITTED, Outcome.ADMITTED, Outcome.NO_CHANNEL]
    assert decision.power_share[0] < 1e-13
    check_power_guarantees(network, CELL, PATIENT, decision)


def test_values_at_the_ends_of_their_range_give_a_sound_answer():
    rng = np.random.default_rng(0)
    ends = [0, 5e-324, 1e-200, 1e-30, 1, 1e6, 1e30]
    names = ("weight", "min_rate_bps", "packet_size_bytes", "max_delay_s")
    for _ in range(1500):
        columns = {name: rng.choice(ends, 5) for name in names}
        decision = decide(rng.choice(ends, 5), rng.choice(ends, (5, 5)), **columns)
        power, admitted = decision.power_share, decision.admitted
        assert ((power > 0) == admitted).all() and ((power >= 0) & (power <= 1)).all()
        assert (decision.spectral_efficiency[admitted] > 0).all()
        assert (decision.bandwidth_hz >= decision.required_hz)[admitted].all()
        assert decision.bandwidth_hz.sum() <= 3e6 * (1 + 1e-11)
