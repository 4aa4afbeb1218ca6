import pytest

from schottkylab import InputError
from schottkylab.formats.gain_curve import read_gain_curve


@pytest.mark.parametrize(
    "text",
    [
        "Frequency (GHz),Gain (dB)\n20,-12.5\n30,-13\n",
        "Title\nLoss (dB);f (MHz)\n12,5;20000\n13;30000\n",
        "2e10 -12.5\n3e10 -13\n",
    ],
)
def test_the_same_curve_however_it_is_saved(tmp_path, text):
    (tmp_path / "gain.csv").write_text(text)
    frequency, gain = read_gain_curve(tmp_path / "gain.csv")
    assert (frequency.tolist(), gain.tolist()) == ([20e9, 30e9], [-12.5, -13])


def test_gigahertz_without_their_unit_are_refused(tmp_path):
    (tmp_path / "gain.csv").write_text("f,gain\n20,-12\n30,-13\n")
    with pytest.raises(InputError, match="unit"):
        read_gain_curve(tmp_path / "gain.csv")
