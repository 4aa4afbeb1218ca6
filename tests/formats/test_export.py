from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skrf.io.touchstone import Touchstone

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import STRUCTURES, Dataset, Labels, Measurement
from schottkylab.formats.export import write_dataset
from tests.support.formats import CURRENT, VOLTAGE, read

FORMATS = ["csv", "touchstone", "mdm"]
FORMULA = '=HYPERLINK("x")\n../+1'
NETWORK = Measurement(
    kind="sparams", frequency=[1e9, 2e9], s=np.arange(8).reshape(2, 2, 2) * (0.1 + 0.01j), bias_a=5e-3
)
DATASET = Dataset("D7", (Measurement(kind="iv", voltage=VOLTAGE, current=CURRENT, temperature_k=293.02), NETWORK))

readings = st.floats(-1e3, 1e3) | st.sampled_from([np.nan, np.inf, 9.91e37, 1.234, 0.0])
kelvin = st.none() | st.floats(1, 700)
signed = st.none() | st.floats(-50, 50)


@st.composite
def measurements(draw):
    points = draw(st.integers(1, 4))

    def array(count=points, elements=readings):
        return np.array(draw(st.lists(elements, min_size=count, max_size=count)))

    kind = draw(st.sampled_from(["iv", "cv", "sparams"]))
    if kind == "sparams":
        ports = draw(st.integers(1, 3))
        s = array(points * ports**2 * 2, st.floats(-2, 2) | st.just(np.nan)).view(complex).reshape(-1, ports, ports)
        own = {"frequency": array(elements=st.floats(0, 1e12)), "s": s, "z0": draw(st.sampled_from([50, 37.5]))}
        own |= {draw(st.sampled_from(["bias_v", "bias_a"])): draw(signed), "measured_v": draw(signed)}
        own |= {"measured_a": draw(signed)}
    elif kind == "cv":
        own = {"voltage": array(), "capacitance": array(), "conductance": array(draw(st.sampled_from([0, points])))}
        own |= {
            "frequency_hz": draw(st.none() | st.floats(20, 2e6)),
            "open_kind": draw(st.sampled_from([None, "empty"])),
        }
    else:
        own = {"voltage": array(), "current": array()}
    return Measurement(
        kind=kind,
        structure=draw(st.sampled_from(STRUCTURES)),
        flags=array(elements=st.integers(0, 127)),
        temperature_k=draw(kelvin),
        setpoint_k=draw(kelvin),
        **own,
    )


def content(measurement):
    return {key: value for key, value in measurement.to_dict().items() if key not in ("name", "metadata")}


@pytest.mark.parametrize("format", FORMATS)
@given(st.lists(measurements(), min_size=1, max_size=2))
def test_any_measurement_comes_back_exactly(tmp_path_factory, format, written):
    folder = tmp_path_factory.mktemp("export")
    write_dataset(Dataset("D7", tuple(written)), folder, format)
    back = read(folder)
    np.testing.assert_equal(list(map(content, back.measurements)), list(map(content, written)))
    assert not back.notices


@pytest.mark.parametrize("format", FORMATS)
def test_text_comes_back_and_reaches_no_cell_or_name(tmp_path, format):
    metadata = {"note": FORMULA, "range": None, "header": {"LOT": "other"}}
    dataset = Dataset(
        FORMULA,
        tuple(each.replace(name=FORMULA, metadata=metadata) for each in (*DATASET.measurements, NETWORK)),
        {"netlist": "R1 a b 5", "cv_band": ["3 GHz", "9 GHz"], "fix": {"rs": "5 ohm"}},
        Labels(None, FORMULA, "3,4", ("@a", "µ")),
    )
    paths = write_dataset(dataset, tmp_path, format)
    assert sorted(paths) == sorted(tmp_path.iterdir())
    assert not any("HYPERLINK" in path.name or "=" in path.read_text() for path in tmp_path.glob("*.csv"))
    back = read(tmp_path)
    assert (back.device, back.labels, back.settings) == (dataset.device, dataset.labels, dataset.settings)
    assert len(back.measurements) == 3
    assert metadata.items() <= back.measurements[0].metadata.items()


def test_touchstone_is_read_alike_by_scikit_rf(tmp_path):
    paths = write_dataset(DATASET, tmp_path, "touchstone")
    assert [path.name for path in paths] == ["iv_293K.csv", "sp_p5mA.s2p", "dataset.toml"]
    np.testing.assert_array_equal(Touchstone(paths[1]).s, NETWORK.s)


def test_nothing_is_overwritten(tmp_path):
    paths = write_dataset(DATASET, tmp_path, "csv")
    assert write_dataset(DATASET, tmp_path, "csv") == paths
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"already has another dataset\.toml"):
        write_dataset(replace(DATASET, device="D8"), tmp_path, "mdm")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_that_is_a_file(save):
    with pytest.raises(InputError, match="cannot write"):
        write_dataset(DATASET, save("taken"), "csv")
