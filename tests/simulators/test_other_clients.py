"""Drivers that other people wrote for the real instruments each take a measurement."""

from contextlib import closing

import numpy as np
import pytest
from pymeasure.instruments.agilent import Agilent4156, Agilent4284A, AgilentE4980
from pymeasure.instruments.keysight import KeysightPNA
from pymeasure.instruments.temptronic import ATSBase

from schottkylab.core.clock import RealClock

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

VISA = {"visa_library": "@py", "read_termination": "\n", "write_termination": "\n", "timeout": 20_000}
AT_ZERO_BIAS = pytest.approx(14.2e-15, rel=1e-4, abs=0)


@pytest.fixture
def lab(open_lab):
    """These clients poll and sleep in real time."""
    return open_lab(clock=RealClock(1e5), noise=0, non_reciprocal=True)


def has_no_errors(lab, role):
    return lab.connect(role).ask(":SYST:ERR?") == '+0,"No error"'


def test_qcodes_e4980a(lab):
    from qcodes.instrument_drivers.Keysight.keysight_e4980a import KeysightE4980A, KeysightE4980AMeasurements

    with closing(KeysightE4980A("lcr", lab.bench.addresses["lcr"], visalib="@py")) as lcr:
        lcr.voltage_level(0.05)
        lcr.frequency(1e6)
        lcr.measurement_function(KeysightE4980AMeasurements.CPG)
        lcr.meas_time_mode("long")
        assert lcr.measurement()[0] == AT_ZERO_BIAS
        lcr.dc_bias_voltage_level(-2)
        lcr.dc_bias_enabled(True)
        assert lcr.measurement()[0] == pytest.approx(13.4475e-15, rel=1e-4, abs=0)
    assert has_no_errors(lab, "lcr")


def test_qcodes_n52xx(lab):
    from qcodes.instrument_drivers.Keysight import KeysightN5245A

    with closing(KeysightN5245A("pna", lab.bench.addresses["vna"], visalib="@py")) as pna:
        pna.start(1e9)
        pna.stop(20e9)
        pna.points(11)
        pna.power(-30)
        pna.output(True)
        pna.averages(2)
        pna.averages_enabled(True)
        pna.trace("S21")
        assert pna.magnitude() == pytest.approx(np.full(11, 20 * np.log10(0.8)))
    assert has_no_errors(lab, "vna")


def test_scikit_rf_pna(lab, monkeypatch):
    from skrf import Frequency
    from skrf.vi.vna.keysight import PNA

    pna = PNA(lab.bench.addresses["vna"])
    with closing(pna._resource) as resource:
        resource.timeout = 20_000
        # On a socket this only waits a tenth of a second for stray input.
        monkeypatch.setattr(type(resource), "clear", lambda _: None)
        pna.write("OUTP ON")
        pna.ch1.frequency = Frequency(1, 20, 11, "GHz")
        network = pna.ch1.get_snp_network()
    # This client takes the second parameter of the reply for S12.
    assert np.abs(network.s) == pytest.approx(np.tile([[0.2, 0.8], [0.05, 0.3]], (11, 1, 1)))
    assert has_no_errors(lab, "vna")


def test_pymeasure_pna(open_lab):
    lab = open_lab(noise=0, non_reciprocal=True, signed_format=False)
    pna = KeysightPNA(lab.bench.addresses["vna"], visa_library="@py", write_termination="\n", timeout=20_000)
    with closing(pna.adapter):
        pna.output_enabled = True
        real, imaginary = pna.ch_1.tr_1.y_data_complex.T
    assert np.hypot(real, imaginary) == pytest.approx(np.full(201, 0.2))
    assert has_no_errors(lab, "vna")


def test_pymeasure_4156(lab):
    analyzer = Agilent4156(lab.bench.addresses["analyzer"], **VISA)
    with closing(analyzer.adapter):
        analyzer.disable_all()
        analyzer.analyzer_mode = "SWEEP"
        for smu, mode, function in ((analyzer.smu1, "I", "VAR1"), (analyzer.smu2, "COMM", "CONS")):
            smu.voltage_name, smu.current_name = f"V{mode}", f"I{mode}"
            smu.channel_mode, smu.channel_function = mode, function
        analyzer.var1.start, analyzer.var1.stop, analyzer.var1.spacing = 1e-6, 1e-3, "LOG10"
        analyzer.var1.compliance = 2
        analyzer.save(["VI", "II"])
        analyzer.measure()
        analyzer.read()
        table = analyzer.get_data()
    true = lab.bench.diode.operate("current", np.logspace(-6, -3, 31), 295.0, 1.5).voltage
    assert table["VI"].to_numpy() == pytest.approx(true, abs=1e-6)
    assert has_no_errors(lab, "analyzer")


def test_pymeasure_e4980(lab):
    lcr = AgilentE4980(lab.bench.addresses["lcr"], **VISA)
    with closing(lcr.adapter):
        lcr.ac_voltage, lcr.frequency, lcr.mode = 0.05, 1e6, "CPG"
        assert lcr.impedance[0] == AT_ZERO_BIAS
        assert lcr.freq_sweep([1e5, 1e6])[0] == [AT_ZERO_BIAS] * 2
    assert has_no_errors(lab, "lcr")


def test_pymeasure_4284a(open_lab):
    lab = open_lab({"lcr": "4284A"}, RealClock(1e5), noise=0)
    lcr = Agilent4284A(lab.bench.addresses["lcr"], **VISA)
    with closing(lcr.adapter):
        lcr.ac_voltage, lcr.impedance_mode = 0.05, "CPG"
        capacitances, _, frequencies = lcr.sweep_measurement("frequency", [1e5] * 11 + [9e5])
    assert (capacitances, frequencies[-1]) == ([AT_ZERO_BIAS] * 12, 960e3)
    assert has_no_errors(lab, "lcr")


def test_pymeasure_ats(open_lab):
    lab = open_lab()
    chuck = ATSBase(lab.bench.addresses["chuck"], **VISA)
    with closing(chuck.adapter):
        chuck.set_temperature(50)
        lab.wait(10)
        assert not chuck.at_temperature()
        lab.wait(900)
        assert chuck.at_temperature()
        assert chuck.temperature == 50
