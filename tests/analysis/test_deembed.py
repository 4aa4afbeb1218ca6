import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.network import a2s, s2a, y2s, z2s

from schottkylab.analysis.deembed import deembedded
from schottkylab.analysis.deembed.noise import trace_noise
from schottkylab.analysis.deembed.twoport import between, series_admittance
from schottkylab.analysis.settings import Settings
from schottkylab.core.errors import AnalysisError, MissingDataError
from schottkylab.core.measurement import Flag, Measurement
from tests.support.rf import (
    BIASES,
    GRID,
    codes,
    diode,
    embedded,
    inputs_of,
    jw,
    line,
    message,
    series,
    shunt,
    sweep,
    sweep_of,
)

DEVICE = shunt(jw() * 13e-15) @ series(20 + jw() * 50e-12) @ shunt(jw() * 4e-15)
MOUNT = series(0.2) @ line(4e-12)
PAD = shunt(jw() * 18e-15) @ series(0.3 + jw() * 10e-12)
THRU = sweep(embedded(MOUNT, series(0)), structure="thru")
MOUNTED = sweep(embedded(MOUNT, DEVICE), bias_v=0.0)


def run(*measurements, **settings):
    return deembedded(inputs_of(*measurements, **settings))


def error_of(result, chain=DEVICE):
    return np.abs(result.measurements[0].s - a2s(chain, 50)).max()


def reflection(impedance):
    return z2s(np.asarray(impedance)[:, None, None] * np.eye(2), 50)


@given(st.integers(0, 2**32))
def test_known_two_ports_come_off_both_sides(seed):
    left, middle, right = np.random.default_rng(seed).uniform(0.1, 0.4, (3, 4, 2, 2, 2)) @ [1, 1j]
    whole = a2s(s2a(left) @ s2a(middle) @ s2a(right))
    assert between(left, whole, right) == pytest.approx(middle, abs=1e-9)


def test_noise_is_read_from_the_trace_across_a_gap():
    frequency = np.append(np.linspace(1e9, 50e9, 200), np.linspace(75e9, 110e9, 140))
    noisy = sweep(line(20e-12, 40, frequency), frequency, np.random.default_rng(0))
    ratio = trace_noise(noisy) / (1e-4 + 1.5e-3 * frequency / 110e9)
    assert np.median(ratio) == pytest.approx(1, abs=0.07)
    assert 0.6 < ratio.min() < ratio.max() < 1.7


def test_without_structures_nothing_changes():
    result = run(MOUNTED)
    assert (result.method, result.findings.warnings, list(result.variants())) == ("none", [], [])
    assert np.array_equal(result.measurements[0].s, MOUNTED.s)


def test_structures_alone_are_not_enough():
    with pytest.raises(MissingDataError, match="no S-parameters"):
        run(THRU)


@pytest.mark.parametrize("mount", [MOUNT, shunt(jw() * 8e-15) @ line(6e-12, 47, skin=1.0)], ids=["plain", "lossy"])
def test_a_line_is_fitted_to_a_thru_from_another_temperature(mount):
    thru = sweep(embedded(mount, series(0)), random=np.random.default_rng(1), structure="thru", temperature_k=253.0)
    result = run(thru, sweep(embedded(mount, DEVICE)))
    assert (result.method, result.findings.warnings) == ("thru_line", [])
    assert error_of(result) < (3e-4 if mount is MOUNT else 3e-3)


def test_a_fitted_line_gives_delay_impedance_and_permittivity():
    found = run(THRU, MOUNTED, line_length="1.2 mm").findings
    assert found.get("deembed", "delay").value == pytest.approx(8e-12, rel=1e-4, abs=0)
    assert found.get("deembed", "z_line").value == pytest.approx(52, rel=1e-4)
    assert found.get("deembed", "eps_eff").value == pytest.approx(3.9945, rel=1e-3)


def test_half_a_wave_troubles_exact_halves_but_not_a_fitted_line():
    mount = line(20e-12)
    data = sweep(embedded(mount, series(0)), structure="thru"), sweep(embedded(mount, DEVICE))
    assert error_of(run(*data)) < 1e-5
    halved = run(*data, deembed="thru_halves")
    kept = np.isin(GRID, halved.measurements[0].frequency)
    assert "11.8 GHz to 13.2 GHz" in message(halved.findings, "thru-singular")
    assert error_of(halved, DEVICE[kept]) < 1e-9
    assert all(len(variant[0]) == kept.sum() for variant in halved.variants())


def test_a_thru_that_is_no_line_is_halved_exactly():
    side = embedded(line(3e-12, 30), shunt(1 / (200 + jw() * 2e-9 + 1 / (jw() * 100e-15))))
    data = sweep(side @ side, random=np.random.default_rng(0), structure="thru"), sweep(side @ DEVICE @ side)
    assert run(*data).method == "thru_halves"
    assert error_of(run(*data)) < 3e-3
    assert "thru-misfit" in codes(run(*data, deembed="thru_line").findings)


def test_a_thru_that_transmits_nothing_is_refused():
    with pytest.raises(AnalysisError, match="transmits almost nothing"):
        run(sweep(series(1 / (jw() * 1e-15)), structure="thru"), MOUNTED)


def test_the_thru_path_does_not_import_scikit_rf():
    script = (
        "import sys, numpy as np\n"
        "from schottkylab.analysis.deembed import deembedded\n"
        "from schottkylab.analysis.inputs import Inputs, Settings\n"
        "from schottkylab.core.measurement import Dataset, Measurement\n"
        "f = np.linspace(1e9, 9e9, 30); s = np.exp(-4e-11j * f)[:, None, None] * [[0, 1], [1, 0]]\n"
        "both = tuple(Measurement(kind='sparams', structure=name, frequency=f, s=s) for name in ('dut', 'thru'))\n"
        "assert deembedded(Inputs(Dataset('', both), Settings())).variants() and 'skrf' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def open_and_short(random=None):
    pad = jw() * 18e-15
    return (
        sweep_of(reflection(1 / pad), random=random, structure="open"),
        sweep_of(reflection(1 / (pad + 1 / (0.3 + jw() * 10e-12))), random=random, structure="short"),
    )


@pytest.mark.parametrize("device", [DEVICE, diode(0.0)], ids=["pi", "floating"])
def test_open_short(device):
    result = run(*open_and_short(), sweep(embedded(PAD, device)))
    assert (result.method, result.findings.warnings) == ("open_short", [])
    assert error_of(result, device) < 1e-6
    assert np.abs(result.variants()[0][0].s - result.measurements[0].s).max() < 1e-6


def test_open_alone_leaves_the_leads():
    result = run(open_and_short()[0], sweep(embedded(PAD, DEVICE)))
    assert result.method == "open"
    assert error_of(result, embedded(series(0.3 + jw() * 10e-12), DEVICE)) < 1e-6


def test_exchanged_open_and_short_are_named():
    one, other = open_and_short()
    result = run(one.replace(structure="short"), other.replace(structure="open"), MOUNTED)
    assert "wrong-structure" in codes(result.findings)


def test_one_ports_pass_unless_they_have_an_open_of_their_own():
    def one_port(farads, **conditions):
        return sweep_of(y2s((jw() * farads)[:, None, None], 50), **conditions)

    assert np.array_equal(run(THRU, MOUNTED, one_port(30e-15)).measurements[1].s, one_port(30e-15).s)
    bare = run(one_port(30e-15), one_port(18e-15, structure="open"))
    assert bare.measurements[0].s == pytest.approx(one_port(12e-15).s, abs=1e-7)
    assert bare.variants()[0][0].s == pytest.approx(one_port(12e-15).s, abs=1e-6)


def test_a_fixture_model_is_mirrored():
    result = run(sweep(PAD @ MOUNT, structure="fixture"), sweep(embedded(PAD @ MOUNT, DEVICE)), THRU)
    assert (result.method, codes(result.findings)) == ("fixture", {"structure-unused"})
    assert error_of(result) < 1e-9


def lines(random=None):
    pairs = (("line", 15e-12), ("line2", 30e-12))
    return [sweep(embedded(PAD, line(delay, 55)), random=random, structure=name) for name, delay in pairs]


def test_l2l_finds_the_pads_and_the_delay():
    result = run(*lines(), sweep(embedded(PAD, DEVICE)))
    assert (result.method, result.findings.warnings) == ("l2l", [])
    assert error_of(result) < 1e-9
    assert result.findings.get("deembed", "delay").value == pytest.approx(15e-12, rel=1e-9, abs=0)


def test_l2l_refuses_exchanged_lines():
    one, other = lines()
    with pytest.raises(AnalysisError, match="twice as long"):
        run(one.replace(structure="line2"), other.replace(structure="line"), MOUNTED)


class RawAnalyser:
    """Two different error boxes and an imperfect switch."""

    left = a2s(series(8) @ line(40e-12, 60, skin=5.0), 50)
    right = a2s(line(55e-12, 44, skin=9.0) @ shunt(jw() * 30e-15), 50)
    forward, reverse = 0.1 * np.exp(-jw() * 30e-12), -0.07 * np.exp(-jw() * 45e-12)

    def read(self, s, structure):
        import skrf

        frequency = skrf.Frequency.from_f(GRID, unit="Hz")
        left, middle, right = (skrf.Network(frequency=frequency, s=each) for each in (self.left, s, self.right))
        terms = [skrf.Network(frequency=frequency, s=each) for each in (self.forward, self.reverse)]
        return sweep_of(skrf.calibration.terminate(left**middle**right, *terms).s, structure=structure)

    def switch_terms(self):
        terms = {"switch_forward": self.forward, "switch_reverse": self.reverse}
        return [sweep_of(term[:, None, None], structure=name) for name, term in terms.items()]


@pytest.mark.parametrize(("kind", "impedance"), [("short", jw() * 5e-12), ("open", 1 / (jw() * 6e-15))])
def test_trl_corrects_raw_data_and_names_where_the_line_is_too_short(kind, impedance):
    ideals = {"thru": a2s(line(0)), "line": a2s(line(15e-12, 50)), "reflect": reflection(impedance), "dut": a2s(DEVICE)}
    raw = [RawAnalyser().read(s, name) for name, s in ideals.items()]
    result = run(*raw, *RawAnalyser().switch_terms(), reflect=kind)
    assert (result.method, codes(result.findings)) == ("trl", {"trl-singular"})
    assert "200 MHz to 2." in message(result.findings, "trl-singular")
    assert error_of(result) < 1e-6
    assert "no-switch-terms" in codes(run(*raw, reflect=kind).findings)


def test_lrrm_solves_for_the_inductance_of_the_match():
    impedances = {"short": jw() * 5e-12, "open": 1 / (jw() * 6e-15), "match": 50 + jw() * 7e-12}
    ideals = {name: reflection(each) for name, each in impedances.items()}
    ideals |= {"thru": a2s(line(1e-12, 50)), "dut": a2s(DEVICE)}
    raw = [RawAnalyser().read(s, name) for name, s in ideals.items()]
    result = run(*raw, *RawAnalyser().switch_terms(), thru_delay="1 ps")
    assert (result.method, result.findings.warnings) == ("lrrm", [])
    assert error_of(result) < 1e-4


def noisy_thru(random):
    return [sweep(embedded(MOUNT, series(0)), random=random, structure="thru")]


@pytest.mark.parametrize(
    ("structures", "side", "method"),
    [(noisy_thru, MOUNT, "auto"), (noisy_thru, MOUNT, "thru_halves"), (lines, PAD, "auto")],
    ids=["line", "halves", "l2l"],
)
def test_variants_predict_the_scatter_that_noisy_structures_cause(structures, side, method):
    def resistance(sweeps):
        return np.mean((1 / series_admittance(sweeps[0].s[:50])).real)

    random, device = np.random.default_rng(3), sweep(embedded(side, DEVICE))
    results = [run(*structures(random), device, deembed=method) for _ in range(60)]
    predicted = [
        np.linalg.norm([resistance(variant) - resistance(result.measurements) for variant in result.variants()])
        for result in results[:5]
    ]
    assert np.std([resistance(result.measurements) for result in results]) == pytest.approx(np.mean(predicted), rel=0.3)


def test_the_setting_overrides_the_structures():
    assert run(THRU, MOUNTED, deembed="None").method == "none"
    assert run(THRU, *open_and_short(), MOUNTED, deembed="thru").method == "thru_line"
    assert [Settings(deembed=name).deembed for name in ("Open-Short", "L-2L")] == ["open_short", "l2l"]
    with pytest.raises(AnalysisError, match="needs two-port S-parameters of line and line2"):
        run(THRU, MOUNTED, deembed="l2l")


def test_half_a_set_of_structures_is_named():
    assert "nothing was removed" in message(run(lines()[0], MOUNTED).findings, "structure-unused")


def test_each_temperature_takes_the_nearest_thru():
    hot = series(0.5) @ line(4e-12)
    hot_thru = sweep(embedded(hot, series(0)), structure="thru", temperature_k=350.0)
    result = run(THRU, hot_thru, MOUNTED, sweep(embedded(hot, DEVICE), temperature_k=340.0))
    assert [np.abs(each.s - a2s(DEVICE)).max() < 1e-5 for each in result.measurements] == [True, True]


def test_another_grid_is_interpolated_but_never_across_a_gap_or_past_an_end():
    grid = np.append(np.linspace(1.05e9, 8.05e9, 29), np.linspace(14.05e9, 18.05e9, 17))
    side = series(0.2) @ line(4e-12, frequency=grid)
    result = run(sweep(side, grid, structure="fixture"), MOUNTED)
    kept = ((GRID > 1.05e9) & (GRID < 8.05e9)) | ((GRID > 14.05e9) & (GRID < 18.05e9))
    assert np.array_equal(result.measurements[0].frequency, GRID[kept])
    assert error_of(result, DEVICE[kept]) < 1e-7
    assert codes(result.findings) == {"grid-interpolated", "grid-not-covered"}


def test_bands_that_share_nothing_are_refused():
    with pytest.raises(AnalysisError, match="share no frequency"):
        run(THRU.take(GRID < 8e9), MOUNTED.take(GRID > 10e9))


def test_bands_are_joined_whatever_their_order_and_flagged_points_left_out():
    flagged = MOUNTED.replace(flags=np.where(np.arange(100) == 7, Flag.OVERFLOW, 0))
    high = flagged.take(np.arange(99, 48, -1)).replace(temperature_k=293.1)
    result = run(THRU.take(GRID >= 10e9), high, flagged.take(GRID <= 10e9), THRU.take(GRID < 10e9))
    assert len(result.measurements) == 1
    assert error_of(result, np.delete(DEVICE, 7, axis=0)) < 1e-5
    assert codes(result.findings) == {"flagged-points"}


def test_repeats_are_averaged_unless_they_disagree():
    random = np.random.default_rng(0)
    one, other = (sweep(DEVICE, random=random, bias_v=0.0) for _ in range(2))
    (mean,) = run(one, other).measurements
    assert mean.s == pytest.approx((one.s + other.s) / 2)
    apart = run(one, MOUNTED)
    assert (len(apart.measurements), codes(apart.findings)) == (2, {"repeats-differ"})


def test_of_two_thrus_that_disagree_the_latest_is_used():
    result = run(sweep(series(30 + 0 * GRID), structure="thru"), THRU, MOUNTED)
    assert error_of(result) < 1e-5
    assert "the latest is used" in message(result.findings, "repeats-differ")


@pytest.mark.parametrize("device", [DEVICE, diode(0.0), line(0)], ids=["pi", "floating", "thru"])
def test_another_reference_impedance_is_renormalised(device):
    result = run(sweep_of(a2s(device, 75), z0=75.0))
    assert result.measurements[0].z0 == 50
    assert error_of(result, device) < 1e-6


def test_gain_one_way_transmission_and_raw_data_are_named_but_noise_is_not():
    assert not run(sweep(line(5e-12), random=np.random.default_rng(0))).findings.warnings
    assert codes(run(sweep_of(a2s(line(5e-12)) * 1.05)).findings) == {"not-passive"}
    assert codes(run(sweep_of(a2s(DEVICE) * [[1, 0.5], [1, 1]] * 0.7)).findings) == {"not-reciprocal"}
    assert codes(run(THRU, MOUNTED.replace(metadata={"corrected": False})).findings) == {"uncorrected"}


@pytest.mark.parametrize("sign", [1, -1])
def test_forward_is_made_positive_only_in_the_view(sign):
    sweeps = [sweep(embedded(MOUNT, diode(each)), bias_v=sign * each) for each in BIASES]
    result = run(THRU, *sweeps)
    assert [each.bias_v for each in result.measurements] == [sign * each for each in BIASES]
    view = result.forward_positive
    assert [each.bias_v for each in view.measurements] == [each.bias_v for each in view.variants()[0]] == list(BIASES)
    assert run(sweep(DEVICE, bias_a=sign * 5e-3)).forward_positive.measurements[0].bias_a == 5e-3


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("delay", [0.0, 25e-12])
def test_a_junction_in_shunt_keeps_its_polarity(sign, delay):
    random, lead = np.random.default_rng(0), line(delay) @ series(jw() * 20e-12)
    chains = {each: embedded(lead, shunt(1 / diode(each)[:, 0, 1])) for each in BIASES}
    result = run(*(sweep(chain, random=random, bias_v=sign * each) for each, chain in chains.items()))
    assert [each.bias_v for each in result.forward_positive.measurements] == list(BIASES)
    with pytest.raises(AnalysisError, match="in shunt"):
        result.require_series()


def test_a_forward_biased_diode_is_no_thru():
    assert "wrong-structure" in codes(run(sweep(series(15 + 0 * GRID), structure="thru"), MOUNTED).findings)


def test_a_thru_at_dc_alone_is_named_unless_that_is_meant():
    leads = Measurement(kind="iv", structure="thru", voltage=[1e-3, 2e-3], current=[1e-3, 2e-3])
    assert codes(run(leads, MOUNTED).findings) == {"no-rf-thru"}
    assert not run(leads, MOUNTED, deembed="none").findings.warnings + run(leads, THRU, MOUNTED).findings.warnings


def behind_noisy_pads(pad, seed):
    """The error of the series resistance at the highest frequency, and its stated deviation."""
    random = np.random.default_rng(seed)
    standards = [
        sweep(embedded(pad, line(delay)), random=random, structure=name)
        for name, delay in (("line", 3e-12), ("line2", 6e-12))
    ]
    result = run(*standards, sweep(embedded(pad, DEVICE)))
    found, *moved = ((1 / series_admittance(each[0].s[-1])).real for each in (result.measurements, *result.variants()))
    return found - 20, np.linalg.norm(np.array(moved) - found)


@pytest.mark.parametrize("skin", [0.0, 0.5])
def test_l2l_smooths_lumped_pads_and_says_how_well(skin):
    pad = PAD @ series(skin * np.sqrt(2j * GRID / 1e10))
    errors, deviations = np.array([behind_noisy_pads(pad, seed) for seed in range(20)]).T
    assert np.median(deviations) < 0.025
    assert 0.6 < np.sqrt(np.mean((errors / deviations) ** 2)) < 1.5


def test_l2l_follows_other_pads_frequency_by_frequency():
    error, deviation = behind_noisy_pads(PAD @ series(np.sin(GRID / 2e9) + 1), 0)
    assert deviation > 0.025
    assert abs(error) < 3 * deviation
