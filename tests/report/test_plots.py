import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from matplotlib.figure import Figure

from schottkylab.core.errors import InputError, MissingDataError
from schottkylab.core.measurement import Flag, Measurement
from schottkylab.core.results import Curve, Results
from schottkylab.report import plots
from schottkylab.report.plots.axes import label_axis
from schottkylab.report.plots.traces import gaps, thinned
from tests.support.reports import campaign, record

OF_RESULTS = [name for name in plots.__all__ if "results" in getattr(plots, name).__annotations__]


@pytest.fixture
def ax():
    return Figure().subplots()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_plot_without_data_says_so(ax):
    assert len(OF_RESULTS) > 15
    for name in OF_RESULTS:
        with pytest.raises(MissingDataError):
            getattr(plots, name)(ax, Results())
    with pytest.raises(MissingDataError):
        plots.plot_chuck(ax, record(chuck=()))
    with pytest.raises(InputError, match="S21"):
        plots.plot_smith(ax, campaign()[0], entry="gain")


def test_the_iv_marks_its_window(ax):
    results = campaign()[0]
    plots.plot_iv(ax, results)
    outside, inside, _ = ax.lines[:3]
    low, high = results.details["iv"]["windows"][0]["current_a"]
    assert (inside.get_ydata().min(), inside.get_ydata().max()) == (low, high)
    assert not np.any((outside.get_ydata() > low) & (outside.get_ydata() < high))
    assert legend_of(ax)[:3] == ["263 K", "293 K", "323 K"]


def test_true_rs_is_flat_and_above_the_traditional(ax):
    plots.plot_series_resistance(ax, campaign()[0])
    true, traditional = (line.get_ydata() for line in ax.lines[:2])
    np.testing.assert_allclose(true, 7.0, rtol=0.03)
    assert traditional.max() < 5
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Current (mA)", "Series resistance (Ω)")


def test_the_cv_law_passes_through_the_readings(ax):
    plots.plot_cv(ax, campaign()[0])
    for readings, law in (ax.lines[0:2], ax.lines[2:4]):
        np.testing.assert_allclose(np.interp(readings.get_xdata(), *law.get_data()), readings.get_ydata(), rtol=5e-3)


@pytest.mark.parametrize("plot", [plots.plot_s_magnitude, plots.plot_s_phase, plots.plot_s_residuals, plots.plot_cj0])
def test_bands_are_not_joined_across_their_gap(ax, plot):
    plot(ax, campaign()[0])
    frequency = ax.lines[0].get_xdata()
    assert np.nanmax(frequency) == 20e9
    assert np.nanmax(np.diff(frequency)) < 1e9


def test_the_sweep_that_fits_worst_is_among_those_shown(ax):
    s = np.full((5, 2, 2), 0.5 + 0j)
    curves = [
        Curve("circuit", "sparams", {"frequency": np.arange(5.0), "measured": s, "modelled": s + (bias == 37)},
              {"bias_v": bias}, f"{bias} V")
        for bias in range(100)
    ]  # fmt: skip
    plots.plot_smith(ax, Results(curves=curves))
    assert legend_of(ax)[:6] == ["0 V", "20 V", "37 V", "59 V", "79 V", "99 V"]


def test_the_one_port_check_shows_the_data_and_the_model(ax):
    columns = {"frequency": np.arange(3.0), "measured": np.full((3, 1, 1), 0.5j), "modelled": np.full((3, 1, 1), 0.25)}
    plots.plot_one_port(ax, Results(curves=[Curve("circuit", "one_port", columns, label="bare.s1p")]))
    assert [line.get_xydata()[0].tolist() for line in ax.lines[:2]] == [[0, 0.5], [0.25, 0]]


def test_a_wrapping_phase_is_not_joined(ax):
    frequency = np.linspace(1e9, 1e11, 3000)
    line = Measurement(kind="sparams", frequency=frequency, s=np.exp(-2e-10j * frequency)[:, None, None])
    plots.plot_raw_s_phase(ax, [line], "S11")
    assert np.nanmax(np.diff(ax.lines[0].get_ydata())) < 0


def test_raw_data_mark_flagged_points_and_leave_out_those_with_no_reading(ax):
    voltage, flags = np.linspace(0.1, 0.8, 8), [0] * 6 + [Flag.COMPLIANCE, Flag.OVERFLOW]
    current = np.r_[1e-15 * np.exp(voltage[:-1] / 0.03), 9.9e37]
    plots.plot_raw_iv(ax, [Measurement(kind="iv", name=r"$\oops$", voltage=voltage, current=current, flags=flags)])
    assert [len(line.get_xdata()) for line in ax.lines] == [6, 1]
    assert ax.get_yscale() == "log"
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_the_raw_cv_is_drawn_as_read(ax):
    dataset = campaign()[1]
    plots.plot_raw_cv(ax, dataset.measurements)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), dataset.select("cv")[0].capacitance)


def test_a_long_run_is_plotted_in_hours(ax):
    first, *_, last = record().chuck
    plots.plot_chuck(ax, record(chuck=(first, replace(last, time=first.time.replace(hour=23)))))
    assert ax.lines[1].get_xydata().tolist() == [[0, first.temperature_k], [5, last.temperature_k]]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize("limits", [(1.1e-3, 1.2e-3), (2e-4, 8e-3), (1.5e-19, 9e-18), (1e-14, 1e-2), (3e-7, 9e-5)])
def test_an_axis_has_a_few_distinct_ticks(ax, scale, limits):
    ax.set(xscale=scale, xlim=limits)
    label_axis(ax.xaxis, "Current", "A")
    labels = [ax.xaxis.get_major_formatter()(tick) for tick in ax.get_xticks() if limits[0] <= tick <= limits[1]]
    assert 2 <= len(set(labels)) == len(labels) <= 7


@given(arrays(float, st.integers(1, 3000), elements=st.floats(-1e6, 1e6)))
def test_thinning_keeps_the_ends_and_the_extremes(values):
    kept = thinned(100, values)
    assert len(kept) <= 104
    assert (kept[0], kept[-1]) == (0, len(values) - 1)
    assert (values[kept].min(), values[kept].max()) == (values.min(), values.max())


@pytest.mark.parametrize(
    "grid", [np.geomspace(1e6, 1e11, 21), np.r_[np.linspace(1e8, 1e9, 91), np.linspace(2e9, 5e10, 49)], np.ones(1)]
)
def test_a_coarser_step_is_no_gap(grid):
    assert not gaps(grid).any()
