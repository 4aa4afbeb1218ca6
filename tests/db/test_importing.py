import pytest

from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Labels
from schottkylab.core.results import Notice
from schottkylab.db.importing import ImportSummary
from tests.support.db import content, cv, from_file, iv, measure, sparams

SWEEP = from_file(iv(), "a.csv")
THRU = from_file(sparams(structure="thru"), "thru.s2p")


def add(store, *measurements, device="D1", **changes):
    return store.import_datasets([Dataset(device, measurements, **changes)])


def names(dataset):
    return [each.name for each in dataset.measurements]


def test_an_import_comes_back_whole(store):
    given = Dataset("D1", (SWEEP, THRU), {"band": ["1 GHz"]}, Labels("L", "W", "1,1", ("b", "a")), (Notice("g", "h"),))
    assert store.import_datasets([given]) == ImportSummary(2, 0)
    back = store.read.dataset(device="D1")
    assert list(map(content, back.measurements)) == list(map(content, given.measurements))
    assert (back.settings, back.labels, back.notices) == (given.settings, given.labels, given.notices)
    assert store.read.measurements().source_file.tolist() == ["a.csv", "thru.s2p"]
    assert store.import_datasets([given]) == ImportSummary(0, 2)


def test_content_is_known_by_device_whatever_its_name(store):
    add(store, SWEEP, THRU)
    assert add(store, from_file(iv(), "renamed.csv", content="a.csv")) == ImportSummary(0, 1)
    assert add(store, from_file(iv(), "a.csv", index=1)) == ImportSummary(1, 0)
    assert add(store, THRU, THRU, device="D2") == ImportSummary(1, 1)


def test_measurements_without_a_file_are_known_by_their_numbers(store):
    assert [add(store, each).added for each in (iv(), iv(), iv(current=[1, 2, 3]))] == [1, 0, 1]


def test_other_conditions_are_reported_and_add_nothing(store):
    add(store, SWEEP)
    summary = add(store, SWEEP.replace(temperature_k=300.0))
    assert (summary.added, summary.known, summary.notices[0].code) == (0, 1, "other-conditions")
    assert "as (dut, 293 K) and was not stored again as (dut, 300 K)" in summary.notices[0].message


def test_one_import_may_use_a_file_under_two_conditions(store):
    both = (THRU, THRU.replace(temperature_k=253.0))
    assert [add(store, *both), add(store, *both)] == [ImportSummary(2, 0), ImportSummary(0, 2)]


def test_a_file_read_with_other_units_replaces_the_first_reading(store):
    add(store, SWEEP)
    corrected = SWEEP.replace(current=SWEEP.current / 1000)
    assert add(store, corrected).notices[0].code == "read-differently"
    assert list(map(content, store.read.dataset(device="D1").measurements)) == [content(corrected)]


def test_new_settings_are_kept_without_new_data(store):
    add(store, SWEEP, settings={"circuit": "planar", "kept": 1})
    assert add(store, SWEEP, settings={"circuit": "wirebond"}).notices[0].code == "new-settings"
    assert store.read.dataset(device="D1").settings == {"circuit": "wirebond", "kept": 1}


def test_a_clash_of_labels_stores_nothing_at_all(store):
    add(store, SWEEP, labels=Labels(wafer="W1", tags=("a",)))
    add(store, SWEEP, labels=Labels(lot="L1", tags=("b", "a")))
    with pytest.raises(InputError, match="wafer 'W1', not 'W2'"):
        store.import_datasets([Dataset("D2", (SWEEP,)), Dataset("D1", (THRU,), labels=Labels(wafer="W2"))])
    assert store.read.sql("SELECT device FROM devices").device.tolist() == ["D1"]
    assert store.read.dataset(device="D1").labels == Labels("L1", "W1", None, ("a", "b"))


def test_the_latest_repeat_wins_but_repeats_within_a_run_stay(store):
    measure(store, iv(293.1, name="old"), iv(253.0, name="cold"), cv(name="old cv"))
    measure(store, iv(292.9, name="new"), cv(name="cv 1"), cv(name="cv 2"))
    dataset = store.read.dataset(device="D1")
    assert names(dataset) == ["cold", "new", "cv 1", "cv 2"]
    (notice,) = dataset.notices
    assert notice.code == "superseded"
    assert notice.message.endswith("old; old cv")
    assert len(next(store.read.datasets(device="D1")).measurements) == 6


def test_what_adds_to_a_measurement_does_not_replace_it(store):
    first = (iv(), sparams(bias_a=1e-3), cv(), cv(structure="open", open_kind="empty"))
    second = (
        iv(voltage=[0.0, -1.0, -5.0]),
        iv(None),
        sparams(bias_a=1e-3, frequency=[75e9, 110e9]),
        sparams(bias_a=5e-3),
        sparams(bias_v=1e-3),
        cv(frequency_hz=1e5),
        cv(structure="open", open_kind="one_lifted"),
    )
    measure(store, *first)
    measure(store, *second)
    dataset = store.read.dataset(device="D1")
    assert (len(dataset.measurements), dataset.notices) == (len(first + second), ())


def test_a_folder_imported_again_with_one_more_sweep_keeps_both(store):
    add(store, SWEEP)
    assert add(store, SWEEP, from_file(iv(), "b.csv")) == ImportSummary(1, 1)
    assert names(store.read.dataset(device="D1")) == ["a.csv", "b.csv"]


def test_analysis_gets_the_structures_that_go_with_the_matches(store):
    measure(store, sparams(name="dut 1"), sparams(structure="thru", name="thru 1"), iv(structure="thru", name="leads"))
    measure(store, sparams(name="dut 2"), sparams(structure="thru", name="thru 2"))
    add(store, sparams(structure="open", name="open"))

    def found(**arguments):
        return [names(dataset) for dataset in store.read.datasets(kind="sparams", structure="dut", **arguments)]

    assert found(run=1) == [["dut 1"]]
    assert found(run=1, for_analysis=True) == [["dut 1", "thru 1", "open"]]
    assert found(for_analysis=True) == [["dut 2", "thru 2", "open"]]


def test_a_mistyped_device_gets_a_suggestion(store):
    add(store, SWEEP, device="SC2T6-07")
    with pytest.raises(InputError, match="did you mean 'SC2T6-07'"):
        store.read.dataset(device="sc2t6-7")
