"""Each limit refuses a plan before any output goes on."""

import pytest

import schottkylab
from schottkylab import Bias, LimitError
from tests.support.campaign import CV, DEVICE, IV, SPARAMS

VOLTAGE_SWEEP = '[[stage]]\nmeasure = "iv"\nvoltage = { from = "-1 V", to = "1 V", points = 5 }\ncompliance = "1 mA"\n'
BEYOND = [
    ("current", IV.replace("100 uA", "100 mA")),
    ("current", SPARAMS.replace("0.5 mA", "-11 mA")),
    ("current", VOLTAGE_SWEEP.replace("1 mA", "20 mA")),
    ("voltage", IV.replace("1.5 V", "2.5 V")),
    ("voltage", VOLTAGE_SWEEP.replace('"1 V"', '"3 V"')),
    ("reverse_voltage", VOLTAGE_SWEEP.replace("-1 V", "-5 V")),
    ("reverse_voltage", SPARAMS.replace("0.5 mA", "-1 uA") + 'compliance = "9 V"'),
    ("reverse_voltage", CV.replace("-1 V", "-5 V")),
    ("rf_power", SPARAMS + 'power = "0 dBm"'),
    ("lcr_level", CV + 'level = "1 V"'),
    ("lcr_voltage", CV.replace('"0 V"', '"0.9 V"')),
    ("max_temperature", IV.replace("295.15 K", "295 C")),
    ("min_temperature", IV.replace("295.15 K", "25 K")),
]


@pytest.mark.parametrize(("limit", "stage"), BEYOND, ids=[limit for limit, _ in BEYOND])
def test_the_last_stage_is_checked_before_the_first_command(tmp_path, limit, stage):
    (tmp_path / "plan.toml").write_text(DEVICE + IV + stage)
    with schottkylab.simulate(tmp_path / "bench.toml") as simulator:
        with pytest.raises(LimitError, match=rf"stage 2: .* set {limit} under"):
            schottkylab.run(tmp_path / "plan.toml", tmp_path / "bench.toml", tmp_path / "lab.db", yes=True)
        assert simulator.commands == []
    assert not (tmp_path / "lab.db").exists()


@pytest.mark.parametrize(
    "bias", [Bias("current", 0.05, 1.5), Bias("voltage", float("nan"), 1e-3), Bias("current", 1e-3, -9)]
)
def test_the_bench_holds_a_users_own_code_to_the_limits(simulated_bench, bias):
    with pytest.raises(LimitError), simulated_bench.bench.biased(bias):
        pass
    assert simulated_bench.simulator.commands == []
