import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

from schottkylab.core.errors import InputError, MissingDataError
from schottkylab.core.measurement import Labels
from schottkylab.core.results import Notice, Parameter, Results, Skipped
from schottkylab.report.plots import plot_distribution, plot_wafer_map
from schottkylab.report.population import spreads
from schottkylab.report.summary import DeviceSummary, render_summary
from tests.support.reports import HTML_NAME, campaign, device, text_of, wafer

RS = "Traditional series resistance"


def outliers_of(values):
    return set(spreads([device("D", value) for value in values])[RS].outliers)


def test_a_devices_summary_is_small_and_survives_pickling():
    summary = DeviceSummary.of(campaign()[0], Labels(die="1,2"), link="d/report.html")
    assert pickle.loads(pickle.dumps(summary)) == summary
    assert len(pickle.dumps(summary)) < 3000


def test_outliers_do_not_hide_each_other():
    assert outliers_of([*np.linspace(6.9, 7.1, 20), 9, 5, 1e6, 1e6]) == {20, 21, 22, 23}


def test_no_outlier_is_named_among_few_devices_or_within_the_uncertainty():
    assert outliers_of([7, 7.01, 7.02, 70]) == set()
    assert outliers_of([7] * 6 + [7.002, 7.1]) == {7}


def test_saturation_currents_are_judged_by_their_logarithm():
    values = [*np.geomspace(1e-16, 1e-14, 15), 1e-21]
    devices = [DeviceSummary.of(Results("D", [Parameter("iv", "i_sat", each, None, "A")])) for each in values]
    assert set(spreads(devices)["Saturation current"].outliers) == {15}


def test_the_page_names_outliers_and_failures_and_maps_each_wafer():
    not_a_diode = Results("R9", warnings=[Notice("not-a-diode", "it is a resistor")], skipped=[Skipped("iv", "x")])
    devices = [
        *wafer("W1"),
        *wafer("<b>W2"),
        device(HTML_NAME, 70.0, Labels("L7", "W1", "9,9"), link="javascript:alert(1)#x"),
        DeviceSummary.failed("F1", "the database is locked", Labels("L7", "W1", "8,8")),
        DeviceSummary.of(not_a_diode),
    ]
    page = render_summary(devices)
    text = text_of(page)
    assert "2 without a result 1 with serious warnings 1 with outliers" in text
    assert f"{HTML_NAME}{RS}70.0000 ± 0.0010 Ω7.2 Ω" in text
    for words in ("Wafer W1 of lot L7", "Wafer <b>W2 of lot L7", "The database is locked.", "It is a resistor."):
        assert words in text
    assert "could not be drawn" not in text
    assert 'href="./javascript%3Aalert%281%29%23x"' in page


@pytest.mark.parametrize("devices", [[], [DeviceSummary.failed("F", "")], [device("D", 7.0, Labels(die="0,0"))]])
def test_a_summary_of_next_to_nothing(devices):
    text = text_of(render_summary(devices))
    assert text.startswith(f"Summary of {len(devices)} device")
    assert "could not be drawn" not in text


def test_a_thousand_devices_stay_light():
    assert len(render_summary(wafer(side=32))) < 250_000


def test_the_wafer_map_puts_each_value_at_its_die():
    ax = Figure().subplots()
    plot_wafer_map(ax, wafer(), RS)
    classes = [handle.get_facecolor() for handle in ax.get_legend().legend_handles]
    for column, colour in enumerate(classes):
        (patch,) = [each for each in ax.patches if each.get_path().contains_point((column, 3))]
        assert patch.get_facecolor() == colour
    assert len(set(classes)) == 5
    with pytest.raises(InputError, match="2 wafers"):
        plot_wafer_map(ax, wafer("W1") + wafer("W2"), RS)


def test_a_dead_device_does_not_squeeze_the_distribution():
    ax, devices = Figure().subplots(), [*wafer(), device("dead", 1e6)]
    plot_distribution(ax, devices, RS)
    assert ax.patches[0].get_data().values.sum() == 25
    assert ax.get_xlim()[1] < 8
    assert ax.get_legend().get_title().get_text() == "Outliers off the scale: 1."
    with pytest.raises(MissingDataError, match=RS):
        plot_distribution(ax, devices, "Rs")
