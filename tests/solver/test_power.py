"""Joint power control: its guarantees on random problems, and its answers against two peers."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse import csr_array

from slicewise.sim import independent_frames, load_scenario
from slicewise.solver import (
    Admission,
    Allocation,
    Cell,
    Coupling,
    Outcome,
    Policy,
    Slice,
    StopSignal,
    Ues,
    solve,
)
from tests.support.power import (
    Network,
    best_set,
    check_power_guarantees,
    least_need,
    random_network,
)

PATIENT = Policy(latency_budget_s=10)
PAPER = Cell(bandwidth_hz=80e6)
ANSWER = ("outcome", "power_share", "spectral_efficiency", "bandwidth_hz", "required_hz")


def papers_frames(count, ues=100):
    scenario = load_scenario(changes={"ues": ues})
    return list(itertools.islice(independent_frames(scenario, 3), count))


def random_policy(rng, budgets_s=(0, 10, 10)):
    return Policy(
        admission=Admission(rng.integers(1, 4)),
        allocation=Allocation(rng.integers(1, 4)),
        latency_budget_s=rng.choice(budgets_s),
        newcomer_headroom_percent=rng.choice([0, 0, 5]),
    )


def test_the_guarantees_hold_with_shares_grids_caps_incumbents_and_no_time():
    for seed in range(600):
        rng = np.random.default_rng(seed)
        (network, cell), policy = random_network(rng), random_policy(rng)
        check_power_guarantees(network, cell, policy, network.solve(cell, policy))


def test_the_guarantees_hold_wherever_the_budget_ends():
    (frame,) = papers_frames(1)
    network = Network.of(frame)
    for budget_s in np.geomspace(1e-5, 2e-3, 60):
        policy = Policy(latency_budget_s=budget_s)
        check_power_guarantees(network, PAPER, policy, network.solve(PAPER, policy))


@pytest.mark.parametrize("fault", ["P1", "P2", "P3"])
def test_the_checker_sees_each_guarantee_broken(fault):
    network = Network({"id": [1], "slice_index": [1], "min_rate_bps": [1e6]}, np.ones(1), np.eye(1))
    right = network.solve(PAPER, PATIENT)
    nothing = np.zeros(1)
    silent = {"admitted": nothing > 0, "bandwidth_hz": nothing, "spectral_efficiency": nothing}
    changes = {
        "P1": {"bandwidth_hz": nothing},
        "P2": silent,
        "P3": silent | {"power_share": nothing},
    }
    wrong = {name: getattr(right, name) for name in (*ANSWER, "admitted")} | changes[fault]
    with pytest.raises(AssertionError, match=fault):
        check_power_guarantees(network, PAPER, PATIENT, SimpleNamespace(**wrong))


def test_no_digit_depends_on_the_order_of_the_ues_or_on_the_form():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        (network, cell), policy = random_network(rng), random_policy(rng, [10])
        first, order = network.solve(cell, policy), rng.permutation(len(network.signal))
        columns = {name: column[order] for name, column in network.columns.items()}
        for form in (np.asarray, csr_array):
            matrix = form(network.interference[np.ix_(order, order)])
            second = Network(columns, network.signal[order], matrix, network.data_share)
            decision = second.solve(cell, policy)
            for name in ANSWER:
                assert np.array_equal(getattr(decision, name), getattr(first, name)[order]), seed


def test_it_beats_the_papers_scheme_on_both_measures_by_the_simulators_equation_3():
    admitted, classes, rates_bps, powers = [], [], [], []
    for frame in papers_frames(60):
        network = Network.of(frame)
        decision = network.solve(PAPER, PATIENT)
        efficiency = frame.at_power(decision.power_share).request.columns.spectral_efficiency
        rate_bps = decision.bandwidth_hz * efficiency
        admitted += list(rate_bps >= network.rate_bps * (1 - 1e-9))
        classes += list(frame.traffic_class)
        powers += list(decision.power_share)
        rates_bps.append((rate_bps @ network.column("weight"), frame.solve().weighted_sum_rate_bps))
    admitted, is_urllc = np.array(admitted), np.equal(classes, 0)
    ours, papers = np.mean(rates_bps, axis=0)
    assert admitted[is_urllc].mean() >= 0.99 and admitted[~is_urllc].mean() >= 0.62
    assert ours >= 1.1 * papers and np.mean(powers) <= 0.35


@pytest.mark.parametrize("ues", [5, 30, 100])
@pytest.mark.parametrize("packet_bytes", [None, 4])
def test_the_total_need_is_within_2_percent_of_the_least(ues, packet_bytes):
    for frame in papers_frames(5, ues):
        network = Network.of(frame)
        if packet_bytes:  # their needs are small and steep, which makes plain steps swing
            sizes = np.minimum(network.column("packet_size_bytes"), packet_bytes)
            columns = network.columns | {"packet_size_bytes": sizes}
            network = Network(columns, *frame.coupling())
        decision = network.solve(PAPER, PATIENT)
        least_hz = least_need(network, decision.admitted, 80e6, ftol=1e-12, gtol=1e-9)()
        assert decision.required_hz[decision.admitted].sum() == pytest.approx(least_hz, rel=0.02)


def test_a_few_ues_whose_short_packets_cannot_get_through_do_not_waste_a_large_cells_band():
    scenario = load_scenario(changes={"ues": 1000, "network": {"aps": 1000, "side_m": 3162}})
    cell = Cell(bandwidth_hz=800e6)
    for frame in itertools.islice(independent_frames(scenario, 1), 2):
        network = Network.of(frame, kept=24)
        decision = network.solve(cell, PATIENT)
        check_power_guarantees(network, cell, PATIENT, decision)
        assert decision.required_hz[decision.admitted].sum() > 0.93 * 800e6


def test_small_cells_come_near_the_best_of_every_set():
    cell = Cell(bandwidth_hz=3e6, slices=[Slice("urllc"), Slice("embb")])
    ours = best = 0
    for frame in papers_frames(10, ues=7):
        network = Network.of(frame)
        sets = network.solve(cell, PATIENT).admitted, best_set(network, 3e6, Admission.GREEDY, 2)
        assert not sets[1].all()
        worths = [network.worth_by_queue(each, Admission.GREEDY, 2).sum() for each in sets]
        ours, best = ours + worths[0], best + worths[1]
    assert ours == pytest.approx(best, rel=0.03)


def two_ues(signal, interference, cell, policy=PATIENT, **columns):
    ues = Ues(**{"slice_index": [1, 1], "min_rate_bps": [1e6, 1e6]} | columns)
    return solve(ues, cell, policy, coupling=Coupling(signal, interference))


@pytest.mark.parametrize("drowned_by", [1e2, 1e5, 1e9, 1e15])
def test_a_ue_is_not_lost_to_one_of_less_worth_that_drowns_it(drowned_by):
    ues = Ues(slice_index=[1, 1], weight=[9, 1], min_rate_bps=[2e6, 2e6])
    policy = Policy(admission=Admission.MAX_USERS, latency_budget_s=5)
    coupling = Coupling([15, 15], [[0, drowned_by], [0, 0]])
    decision = solve(ues, Cell(bandwidth_hz=2e6), policy, coupling=coupling)
    assert decision.admitted.tolist() == [True, False]


def test_the_admission_says_what_a_ue_is_worth_and_incumbents_go_first():
    def admitted(admission, **columns):
        policy = Policy(admission=admission, latency_budget_s=10)
        cell = Cell(bandwidth_hz=1e6)
        decision = two_ues([15, 1], np.zeros((2, 2)), cell, policy, weight=[1, 2], **columns)
        return decision.admitted.tolist()

    assert admitted(Admission.GREEDY) == admitted(Admission.MAX_EFFICIENCY) == [True, False]
    assert admitted(Admission.MAX_USERS) == [False, True]
    assert admitted(Admission.GREEDY, was_admitted=[0, 1]) == [False, True]


def test_a_slice_at_its_limit_is_spared_interference_while_band_is_free():
    """The least total need has both at full power, where the first needs 1 MHz."""
    cell = Cell(bandwidth_hz=1e8, slices=[Slice("small", max_percent=0.7), Slice("large")])
    asks = {"slice_index": [0, 1], "min_rate_bps": [1e6, 2e7]}
    decision = two_ues([10, 10], [[0, 9], [0, 0]], cell, **asks)
    assert decision.admitted.all() and decision.power_share[1] < 0.55


def test_best_effort_ues_keep_their_power_unless_the_band_is_scarce():
    def power(bandwidth_hz):
        cell = Cell(bandwidth_hz=bandwidth_hz)
        decision = two_ues([15, 15], [[0, 5], [5, 0]], cell, min_rate_bps=[1e6, 0])
        assert decision.admitted.all()
        return decision.power_share[1]

    assert power(1e7) == 1 and 0 < power(2.7e5) < 0.1


def test_a_newcomer_leaves_the_headroom_free():
    def admitted(headroom):
        policy = Policy(newcomer_headroom_percent=headroom, latency_budget_s=10)
        cell = Cell(bandwidth_hz=1.05e6)
        return two_ues([3, 3], np.zeros((2, 2)), cell, policy, was_admitted=[0, 1]).admitted

    assert admitted(4).all() and admitted(5).tolist() == [False, True]


def test_round_robin_leaves_every_ue_at_full_power():
    policy = Policy(allocation=Allocation.ROUND_ROBIN)
    decision = two_ues([6, 2], [[0, 1], [1, 0]], Cell(bandwidth_hz=1e6), policy)
    assert decision.power_share.tolist() == [1, 1]
    assert decision.spectral_efficiency == pytest.approx([2, 1])
    assert decision.outcome.tolist() == [Outcome.ADMITTED, Outcome.UNDERSERVED]


def test_a_stop_signal_leaves_those_of_full_power_and_says_so():
    (frame,) = papers_frames(1)
    network, stop = Network.of(frame), StopSignal()
    stop.set()
    decision = solve(Ues(**network.columns), PAPER, PATIENT, coupling=network.coupling(), stop=stop)
    assert decision.budget_exhausted and not network.solve(PAPER, PATIENT).budget_exhausted
    assert set(decision.power_share) == {0, 1}


def test_there_is_no_gap_with_a_coupling_and_no_power_without():
    policy = Policy(admission=Admission.MAX_USERS)
    coupled = two_ues([1, 1], np.eye(2), PAPER, policy)
    assert coupled.optimality_gap is None and coupled.slices[1].optimality_gap is None
    plain = solve(Ues(slice_index=[0], spectral_efficiency=[1]), PAPER, policy)
    assert plain.power_share is None and plain.spectral_efficiency is None
