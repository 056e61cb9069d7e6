import math

import numpy as np
import pytest
from scipy.stats import norm

from slicewise import radio
from slicewise.radio.units import parse_quantity


def test_shannon():
    assert radio.shannon_efficiency([-math.inf, 0, 10 * math.log10(15)]) == pytest.approx([0, 1, 4])


def test_short_packets_cost_what_the_normal_approximation_says():
    sinr = np.array([0.01, 1, 100])
    penalty = np.sqrt((1 - (1 + sinr) ** -2) / 256) * norm.isf(1e-5) / math.log(2)
    expected = np.maximum(np.log2(1 + sinr) - penalty, 0)
    assert radio.short_packet_efficiency(10 * np.log10(sinr), 32) == pytest.approx(expected)
    assert expected[0] == 0


def test_cqi():
    found = radio.cqi_efficiency([0, 1, 1.5, 15, 16, -1])
    assert found == pytest.approx([0, 0.1523, 0.19335, 5.5547, math.nan, math.nan], nan_ok=True)
    assert radio.cqi_efficiency(15, table=2) == 7.4063


def test_5qi():
    assert radio.five_qi(82) == radio.FiveQi("delay_critical_gbr", 19, 0.01, 1e-4, 255)
    assert radio.five_qi(82).weight > radio.five_qi(9).weight == 1
    with pytest.raises(ValueError, match="200 is not a standard 5QI"):
        radio.five_qi(200)


def test_carriers():
    assert (radio.prb_count(100e6, 30e3), radio.prb_count(100e6, 60e3, "FR2")) == (273, 132)
    with pytest.raises(ValueError, match="135 PRBs in FR1 and 132 PRBs in FR2"):
        radio.prb_count(100e6, 60e3)
    with pytest.raises(ValueError, match="the widths are 5, 10"):
        radio.prb_count(100e6, 15e3)


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("80MHz", "band_hz", 80e6),
        (" 2,5 ms", "delay_s", 0.0025),
        ("250\N{MICRO SIGN}s", "delay_s", 250e-6),
        ("1.5 Mbit/s", "rate_bps", 1.5e6),
        ("99.9%", "delay_reliability", 0.999),
        ("1\N{NO-BREAK SPACE}015\N{NO-BREAK SPACE}040", "", 1015040),
        ("1.015.040,5", "", 1015040.5),
        ("10,15,040", "", 1015040),
        ("1,02E+06", "", 1.02e6),
        ("\N{MINUS SIGN}.5", "", -0.5),
        ("1.234", "", 1.234),
    ],
)
def test_quantities(text, field, value):
    assert parse_quantity(text, field) == value


@pytest.mark.parametrize("text", ["", "1,234", "1.2.3", "1 2", "5 MHz", "1e", "--1", ".", "1,5.0"])
def test_what_is_not_clearly_a_duration_is_refused(text):
    with pytest.raises(ValueError, match=r"ambiguous|not a number"):
        parse_quantity(text, "delay_s")
