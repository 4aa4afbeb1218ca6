from schottkylab.core.results import Parameter
from schottkylab.report.tables import tables_by_method


def test_a_table_too_wide_for_the_page_is_split():
    names = ["cj0", "vbi", "m", "cp", "c_total", "rms"]
    parameters = [
        Parameter(
            method="cv_lcr", name=name, value=1.0, uncertainty=None, unit="", conditions={"temperature_k": kelvin}
        )
        for kelvin in (250, 300, 350)
        for name in names
    ]
    tables = tables_by_method(parameters)["cv_lcr"]
    assert [(table.names, len(table.rows)) for table in tables] == [(names[:3], 3), (names[3:], 3)]
