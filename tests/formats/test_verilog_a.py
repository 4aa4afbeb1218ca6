import numpy as np
import pytest

from schottkylab.formats.verilog_a import verilog_a_model
from tests.support.models import KINDS

verilogae = pytest.importorskip("verilogae", reason="needs verilogae, which is built for Python 3.11 on x86-64")


def evaluate(module, name, junction, rise, temperature):
    function = module.functions[name]
    voltages = {each: rise if each == "br_rise" else junction for each in function.voltages}
    parameters = {each: module.modelcard[each].default for each in function.parameters}
    return function.eval(temperature=temperature, voltages=voltages, **parameters)


@pytest.mark.parametrize("kind", ["heated, leaky, breaks down", "hyperabrupt", "wirebond", "hybrid", "one I-V"])
def test_it_compiles_and_gives_our_current_and_charge(kind, tmp_path):
    model = KINDS[kind]()
    (tmp_path / "model.va").write_text(verilog_a_model(model), encoding="utf-8")
    module = verilogae.load(str(tmp_path / "model.va"))
    pins = np.linspace(-7.2, 3.0, 60)
    for temperature in (250.0, 330.0):
        current = model.current(pins, temperature)
        junction = pins - current * sum(model.values[name].value for name in model.values.keys() & {"rs", "r_access"})
        rise = np.zeros_like(pins) + model.junction_temperature(current, temperature) - temperature
        assert evaluate(module, "id", junction, rise, temperature) == pytest.approx(current, rel=1e-6, abs=0)
    assert evaluate(module, "qd", pins, rise, 300.0) == pytest.approx(model.charge(pins), rel=1e-9, abs=0)
