import csv
import json
import re
import signal
import subprocess
import sys

import pytest

from tests.support.servers import SLICEWISE, clean_environment, free_port, wait_until

EXAMPLE = ("allocate", "examples/ues.csv", "--slices", "examples/slices.toml")
CARRIER = ("--bandwidth", "20MHz", "--scs", "30kHz")


def digest(done):
    return re.search(r"digest (\w+)", done.stdout)[1]


def test_the_demo_starts_its_own_server_and_compares_the_policies(command):
    lines = command("demo", "--steps", 30, SLICEWISE_SERVER="").stdout.splitlines()
    embb = {
        line[:26].strip(): float(found[1])
        for line in lines
        if (found := re.findall(r"([\d.]+)%", line))
    }
    assert embb["round robin"] < 10 < embb["greedy + iterative"] < embb["max-users + iterative"]
    assert embb["max-users + iterative"] < embb["greedy + iterative + joint"]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("slicewise.cli", {"numpy", "grpc"}), ("slicewise.client", {"numba", "matplotlib", "scipy"})],
)
def test_imports_stay_light(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    assert not unwanted & set(
        subprocess.check_output([sys.executable, "-c", code], text=True).split()
    )


def test_allocate_says_who_was_rejected_and_why(command):
    output = command(*EXAMPLE, *CARRIER).stdout
    # Of 51 PRBs, the admitted UEs need 26 and other slices' shares hold 5. It needs 30.
    assert re.search(r"camera-2 +embb +no room +10.8 MHz .* the band, by 3.60 MHz", output)
    assert "9 UEs on 51 PRBs at 30 kHz: 7 admitted, 1 too large, 1 no room." in output


def test_allocate_shows_why_a_ue_does_not_fit_beside_another_slices_surplus(command):
    output = command(*EXAMPLE, "--bandwidth", "20MHz", "--budget", "1s").stdout
    # 25 Mbit/s at 6 dB needs 10.79 MHz. 20 - 4 (urllc's 20%) - 0.22 (mmtc) - 6.61 leaves 9.18.
    assert re.search(r"camera-2 +embb +no room .* other slices' shares, by 1.61 MHz", output)
    assert re.search(r"embb +2 of 4 .* 30% +6.61 MHz +9.18 MHz", output)
    assert "the shares of 'urllc' and 'mmtc' hold 2.17 MHz" in output
    least = re.search(r"([\d.]+) MHz would serve everyone", output)[1]
    assert ": 9 admitted." in command(*EXAMPLE, "--bandwidth", f"{least}MHz").stdout


def test_allocates_formats_agree(command):
    rows = list(csv.DictReader(command(*EXAMPLE, *CARRIER, "--format", "csv").stdout.splitlines()))
    response = json.loads(command(*EXAMPLE, *CARRIER, "--format", "json").stdout)
    assert [int(row["prb_slots"]) for row in rows] == response["grants"]["prb_slots"]
    assert [row["id"] for row in rows if row["blocked_by"] and float(row["short_hz"])] == [
        "camera-2",
        "basement",
    ]
    assert sum(response["grants"]["prb_slots"]) == 51
    quotas = command(*EXAMPLE, *CARRIER, "--format", "ocudu", "--spare-prbs", 2).stdout
    assert [json.loads(line)["cmd"] for line in quotas.splitlines()] == ["rrm_policy_ratio_set"] * 3


def test_flags_override_a_json_request_and_ues_follow_their_slices_name(command, write):
    ues = {
        "id": [1, 2],
        "slice_index": [0, 1],
        "spectral_efficiency": [1, 1],
        "min_rate_bps": [6e5] * 2,
    }
    request = write(json.dumps({"bandwidth_hz": 1, "ues": ues}), "request.txt")
    slices = write('slices = [{name = "embb"}, {name = "urllc"}]', "slices.toml")
    output = command(
        "allocate", request, "--bandwidth", "1MHz", "--slices", slices, "--format", "csv"
    )
    assert [row[:3] for row in csv.reader(output.stdout.splitlines())][1:] == [
        ["1", "urllc", "no_room"],
        ["2", "embb", "admitted"],
    ]


def test_users_text_stays_text(command, write):
    path = write("id,slice,cqi,min_rate_bps\n\x1b[2J[red],embb,9,1\n=1+1,\x1b[0m,9,1\n")
    table = command("allocate", path).stdout
    assert "\x1b" not in table and r"\x1b[2J[red]" in table
    assert "\n'=1+1," in command("allocate", path, "--format", "csv").stdout


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["allocate", "absent.csv"], 1, "cannot read absent.csv"),
        ([*EXAMPLE, "--bandwidth", "80"], 2, "needs a unit"),
        ([*EXAMPLE, "--budget", "20s"], 2, "20s is not from 0 to 10 s"),
        ([*EXAMPLE, "--bandwidth", "21MHz", "--scs", "30kHz"], 1, "is not an NR carrier"),
        ([*EXAMPLE, "--format", "ocudu"], 1, "needs --slices"),
        (["simulate", "--set", "network.ap=1"], 1, "did you mean aps?"),
        (["simulate", "--plot", "x.txt"], 1, "must end in one of .png"),
        (["replay", "examples/srsran-metrics.jsonl"], 1, "logs do not give the band"),
        (["replay", "README.md", "--record", "README.md"], 1, "would overwrite"),
        (
            ["health", "--server", f"127.0.0.1:{free_port()}", "--timeout", "0.2s"],
            1,
            "could not reach",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_a_message(command, arguments, status, message):
    assert message in command(*arguments, status=status).stderr


def test_a_run_that_cannot_start_leaves_an_old_recording_alone(command, write):
    path = write("precious\n")
    flags = ["--server", f"127.0.0.1:{free_port()}", "--timeout", "0.2s"]
    command("simulate", "--record", path, *flags, status=1)
    assert path.read_text() == "precious\n"


@pytest.mark.parametrize(
    "mode", [[], ["--moving", "--cells", 2, "--continuity", "--headroom", "5%"]]
)
def test_a_seed_gives_one_recording_and_its_replay_the_same_decisions(command, tmp_path, mode):
    one, two, plot = tmp_path / "one.jsonl", tmp_path / "two.jsonl", tmp_path / "new" / "plot.png"
    flags = ["simulate", "--steps", 15, "--seed", 3, "--budget", "1s", *mode]
    first = digest(command(*flags, "--record", one))
    two.write_text("stale\n" * 10**5)
    command(*flags, "--record", two, "--plot", plot)
    assert one.read_bytes() == two.read_bytes() and plot.read_bytes().startswith(b"\x89PNG")
    assert digest(command("replay", one)) == first
    exact = ["--admission", "max-users"]
    assert digest(command("replay", one, *exact)) == digest(command(*flags, *exact)) != first


def test_ctrl_c_prints_the_summary_and_leaves_a_whole_recording(server, tmp_path):
    path = tmp_path / "run.jsonl"
    flags = ["--moving", "--realtime", "--interval", "20ms", "--server", server.address]
    command = [*SLICEWISE, "simulate", *flags, "--record", path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=clean_environment()
    ) as run:
        try:
            wait_until(lambda: path.exists() and path.read_text().count("\n") > 3, 60)
        finally:
            run.send_signal(signal.SIGINT)
        summary = run.communicate(timeout=30)[0]
    count = len([json.loads(line) for line in path.read_text().splitlines()])
    assert run.returncode == 0 and re.search(f"decisions +{count},", summary)
    assert all(line in summary for line in ("round trip", "late answers", "admission flips"))


def test_replay_reads_a_base_stations_metrics_and_says_what_it_skipped(command, tmp_path):
    flags = ["--slices", "examples/slices.toml", "--ue-map", "examples/srsran-ue-map.csv"]
    flags += ["--prbs", 24, "--scs", "30kHz", "--duplex", "fdd"]
    output = command(
        "replay", "examples/srsran-metrics.jsonl", *flags, "--plot", tmp_path / "p.svg"
    ).stdout
    assert "7 used, 1 skipped" in output and "a message without UEs" in output
    assert re.search(r"embb +1\.5 +66\.7%", output)
    assert "mmtc" in (tmp_path / "p.svg").read_text()


def test_replay_names_the_maps_ids_that_it_never_saw(command, write):
    flags = ["--ue-map", write("id,slice\n4601,urllc\n0x4602,embb\n"), *CARRIER]
    notes = command("replay", "examples/srsran-metrics.jsonl", *flags).stderr
    assert "1 of the map's ids are not in the logs: 4601." in notes


def test_reproduce_writes_five_figures_and_checks_the_claims(command, tmp_path):
    output = command("reproduce", "--networks", 5, "--out", tmp_path).stdout
    names = {"sum-rate", "embb-success", "urllc-success", "runtime", "mixes"}
    assert {path.stem for path in tmp_path.glob("*.png")} == names
    assert {path.stem for path in tmp_path.glob("*.csv")} == names | {"claims", "policies"}
    assert re.search(r"Sum-rate gap to the optimum, any K .* no", output) and "CVXPY" in output
    counts = re.search(r"Claims: (\d+) reproduce, (\d+) do not, (\d+) unclear", output).groups()
    assert sum(map(int, counts)) == 15
