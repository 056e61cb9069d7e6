import re

import numpy as np
import pytest
from scipy.io import savemat

from slicewise.client import InputError
from slicewise.sim import independent_frames, load_scenario, moving_frames
from slicewise.sim._gains_file import read_gains
from tests.support.servers import ROOT


@pytest.mark.parametrize("path", ["examples/scenario.toml", "tests/data/scenario-v1.toml"])
def test_the_full_example_and_the_first_releases_file_are_the_default(path):
    ours, default = (next(independent_frames(load_scenario(each))) for each in (ROOT / path, None))
    assert ours.request.to_proto().ues == default.request.to_proto().ues
    assert load_scenario(ROOT / path).motion == load_scenario().motion


def test_changes_go_on_top_of_the_file(write):
    path = write(
        'version = "1"\nUEs = 5\n[Network]\naps = 7\n"Power Control" = "Open Loop"', "s.toml"
    )
    scenario = load_scenario(path, {"Network.APs": 9, "bandwidth_hz": "20MHz"})
    assert (scenario.ues, scenario.network.aps, scenario.bandwidth_hz) == (5, 9, 20e6)
    assert scenario.network.power_control == "open-loop"
    assert load_scenario(changes={"traffic.premium.weight": 5}).traffic[1].weight == (5, 5)
    with pytest.raises(InputError, match=r"traffic\.5: expected one of urllc, premium"):
        load_scenario(changes={"traffic.5.weight": 5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[network]\nantenas = 4", "network.antenas: unknown key; did you mean antennas?"),
        ("[network]\npilots = 200", "network: pilots must be fewer than coherence_symbols"),
        ('[network]\npower_control = "max"', "must be 'full' or 'open-loop', not 'max'"),
        ('bandwidth_hz = "80ms"', "bandwidth_hz: '80ms' is not a number such as 80MHz"),
        ("network = 3", "network: must be a table of keys"),
        ("ues = 2.5", "ues: must be a valid integer"),
        ("ues = 100000\n[network]\naps = 1000", "over the limit of 50,000,000"),
        ("version = 2", "version: must be 1, not 2"),
        ("[motion]\nspeed_mps = [3, 1]", "motion.speed_mps: must have 0 <= low <= high"),
        ('[[traffic]]\nname = "a"\nslice = "embb"\nshare = 0.5', "shares must sum to 1, not 0.5"),
        (
            '[[traffic]]\nname = "a"\nslice = "x"\nshare = 1',
            "traffic[0].slice: must be one of urllc",
        ),
    ],
)
def test_a_bad_key_or_value_is_named_with_what_was_expected(write, text, message):
    with pytest.raises(InputError, match=rf"s\.toml: .*{re.escape(message)}"):
        load_scenario(write(text, "s.toml"))


GAINS = np.array([[1e-9, 1e-12, 1e-11], [1e-13, 1e-8, 1e-10]])


@pytest.mark.parametrize(
    "text",
    [
        "1e-9,1e-12,1e-11\n1e-13,1e-8,1e-10\n",
        "   1.0e-09   1.0e-12   1.0e-11\n   1.0e-13   1.0e-08   1.0e-10\n",
        "Gains in dB\n\nUE;AP 1;AP 2;AP 3\na;-90,0;-120;-110\nb;-130;-80;-100\n;;;\n",
        ",0,1,2\n0,-90,-120,-110\n1,-130,-80,-100\n",
        "-90\t-120\t-110\t\r\n-130\t-80\t-100\t\r\n",
    ],
    ids=["plain", "matlab", "spreadsheet", "pandas", "tabs"],
)
@pytest.mark.filterwarnings("ignore::slicewise.client.files.InputWarning")
def test_a_csv_of_gains_reads_alike_in_every_form(write, text):
    np.testing.assert_allclose(read_gains(write(text)), GAINS)


def test_binary_gains_drive_the_simulator(tmp_path, write):
    np.save(tmp_path / "g.npy", np.asfortranarray(GAINS))
    savemat(tmp_path / "g.mat", {"loss": -10 * np.log10(GAINS), "other": np.eye(2), "n": 4})
    matlab = '[network]\ngains_file = "g.mat"\ngains_unit = "loss-db"\ngains_variable = "loss"'
    scenarios = [
        load_scenario(write(t, "s.toml")) for t in ('network.gains_file = "g.npy"', matlab)
    ]
    one, other = (next(independent_frames(s)).request.ues.spectral_efficiency for s in scenarios)
    assert len(one) == 2 and one.min() > 0 and one == pytest.approx(other)

    with pytest.raises(InputError, match="set gains_variable to one of loss, other"):
        read_gains(tmp_path / "g.mat")
    with pytest.raises(InputError, match="cannot move"):
        moving_frames(scenarios[0])
    with pytest.raises(InputError, match=r"2 rows \(UEs\) and 3 columns \(APs\), but ues is 3"):
        independent_frames(
            load_scenario(changes={"network.gains_file": tmp_path / "g.npy", "ues": 3})
        )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g.csv", "90,120\n80,100\n", "UE 1, AP 1 has 90, which must be from 0 to 1; if the unit"),
        ("g.csv", "0.1,nan\n0.1,0.2\n", "UE 1, AP 2 has nan"),
        ("g.csv", "0.1,0.2\n0.1\n0.3,0.4\n", "row 2: expected 2 cells"),
        ("g.csv", "0.1,0.2\n0.1,x\n", "row 2, column 2"),
        ("g.csv", "a,0.1,0.2\nTotal:,0.1,0.2\n", "row 2: 'Total:' is not a UE"),
        ("g.csv", "words\n", "holds no numbers"),
        ("g.csv", "0.000000,0.000000\n0.000000,0.000000\n", "every gain is 0"),
        ("g.npz", "PK", "save the gains alone"),
        ("g.npy", "not an array", "cannot read"),
        ("g.mat", "not a matrix", "cannot read"),
    ],
)
def test_bad_gains_are_named(write, name, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_gains(write(content, name))
