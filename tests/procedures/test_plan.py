import pytest
from hypothesis import given
from hypothesis import strategies as st

from schottkylab import InputError, LimitError
from schottkylab.instruments.bench_file import parse_bench
from schottkylab.procedures.plan import parse_plan
from schottkylab.procedures.schedule import make_schedule
from schottkylab.procedures.spans import parse_span
from tests.support.campaign import CV, DEVICE, IV, SPARAMS

REAL = """
analyzer = { model = "4156c", address = "GPIB0::17::INSTR" }
lcr = { model = "E4980A", address = "GPIB0::18::INSTR" }
vna = { model = "PNA", address = "GPIB0::16::INSTR" }
chuck = { model = "Temptronic", address = "GPIB0::9::INSTR" }
"""
CHUCK = '[chuck]\nmodel = "AC3"\naddress = "ASRL1::INSTR"\n'


def schedule(stages, bench="[simulation]"):
    return make_schedule(parse_plan(DEVICE + stages, "plan"), parse_bench(bench, "bench"))


def test_a_stage_expands_over_structures_then_temperatures_then_biases():
    stage = SPARAMS.replace('"0.5 mA"', '["1 mA", "-1 V"]')
    steps = schedule(
        stage + 'structure = ["thru", "dut"]\ntemperature = { from = "-20 C", to = "-10 C", step = "10 C" }'
    ).steps
    assert [step.label.split(", ")[1:4] for step in steps] == [
        [structure, temperature, bias]
        for structure in ("thru", "dut")
        for temperature in ("253.15 K", "263.15 K")
        for bias in ("1 mA", "-1 V")
    ]
    assert [step.number for step in steps if step.move] == [1, 5]
    assert [step.setups[1].compliance for step in steps[:2]] == [1.5, 100e-6]


def test_a_stage_without_a_temperature_stays_at_the_last():
    assert [step.temperature for step in schedule(SPARAMS + IV + SPARAMS).steps] == [None, 295.15, 295.15]


def test_letter_case_does_not_matter():
    assert schedule(IV.upper()).steps[0].setups == schedule(IV).steps[0].setups


def test_the_meters_corrections_come_first_and_are_then_applied():
    steps = schedule(
        CV.replace('"open"', '"dut"') + 'correction = ["open", "short"]\nsweeps = 2\nopen_kind = "one_lifted"'
    ).steps
    assert [step.position.structure for step in steps] == ["open", "short", "dut", "dut"]
    assert steps[2].setups[0].open_correction
    assert steps[2].open_kind == "one_lifted"


def test_the_operator_is_foreseen_for_probes_and_cables():
    planned = schedule(IV + SPARAMS + CV + IV, REAL)
    assert [planned.operator_tasks(step) for step in planned.steps] == [
        [],
        [],
        ["Cable the lcr to the probes, with High on the anode.", "Put the probes on the empty mount or gap."],
        ["Cable the analyzer and the vna to the probes.", "Put the probes on the diode."],
    ]


def test_without_a_chuck_only_one_room_temperature_can_be_stated():
    bench = REAL.partition("chuck")[0]
    assert schedule(IV + IV, bench).steps
    for temperature in ("253 K", "300 K"):
        with pytest.raises(InputError, match=r"stage 2: .* needs a \[chuck\]"):
            schedule(IV + IV.replace("295.15 K", temperature), bench)


def test_cooling_needs_dry_gas_or_a_sensor():
    cold = IV.replace("295.15 K", "273 K")
    with pytest.raises(LimitError, match="dew point"):
        schedule(cold, REAL)
    for chuck in ('"Temptronic", purged = true', '"Temptronic", dew_point = "-40 C"', '"AC3"'):
        assert schedule(cold, REAL.replace('"Temptronic"', chuck)).steps


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        (IV.replace('"295.15 K"', "295"), "stage 1, temperature: 295 has no unit"),
        (IV + SPARAMS + "powr = '1 dBm'", "stage 2: unknown key 'powr'; did you mean 'power'"),
        (IV.replace('"iv"', '"dc"'), "measure must be one of"),
        (IV.replace('"1.5 V"', '"1 mA"'), "compliance is a voltage"),
        (IV.replace('"1.5 V"', '"0 V"'), "above zero"),
        (IV.replace("per_decade = 10", "per_decade = 7"), "10, 25 or 50"),
        (IV.replace("per_decade = 10", 'step = "7 uA"'), "does not divide"),
        (IV.replace("per_decade = 10", 'step = "0 A"'), "more than"),
        (IV.replace('"1 uA"', '"0 A"'), "cannot touch"),
        (SPARAMS.replace('"0.5 mA"', "[]"), "empty"),
        (SPARAMS.replace('"0.5 mA"', '{ from = "0 V", to = "-1 V", points = 20000 }'), "more than 10000 steps"),
        ("", "stage is missing"),
    ],
)
def test_a_faulty_plan_is_refused_with_the_place(stages, message):
    with pytest.raises(InputError, match=message):
        schedule(stages)


@pytest.mark.parametrize(
    ("bench", "message"),
    [
        (CHUCK, r"no \[analyzer\]"),
        ("", "names no instrument"),
        ('[analyzer]\nmodel = "4156C"', "needs an address"),
        (REAL + "[simulation]", "asks for no hardware"),
        ("speed = 100\n" + REAL, "speed shortens every wait"),
        (REAL.replace("GPIB0::18::INSTR", "gpib::17"), "same address"),
        (REAL.replace("4156c", "B1500"), "unknown model"),
        ('wiring = [["analyzer"], ["vna"]]\n' + REAL, "wiring keeps them apart"),
        ('room_temperature = "25 C"' + REAL.partition("chuck")[0], r"needs a \[chuck\]"),
    ],
)
def test_a_bench_that_cannot_serve_is_refused(bench, message):
    with pytest.raises(InputError, match=message):
        schedule(IV + SPARAMS, bench)


@given(st.integers(-500, 500), st.integers(1, 50), st.integers(1, 40), st.sampled_from([1, -1]))
def test_a_range_holds_both_ends_and_even_steps(start, step, count, direction):
    stop = start + direction * step * count
    values = parse_span({"from": f"{start} mV", "to": f"{stop} mV", "step": f"{step} mV"}, ("V",)).values()
    assert values == [float(f"{start + direction * step * index}e-3") for index in range(count + 1)]


@given(
    st.dictionaries(
        st.sampled_from(["from", "to", "step", "points", "per_decade", "x"]),
        st.integers() | st.sampled_from(["1 V", "-2 V", "0 V", "1e-300 V", "1e300 V", "1 A", True]),
    )
)
def test_any_table_gives_a_range_or_an_input_error(table):
    try:
        span = parse_span(table, ("V",))
    except InputError:
        return
    assert len(span.values()) == span.points
