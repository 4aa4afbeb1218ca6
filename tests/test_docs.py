"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from schottkylab.analysis.pipeline import parse_settings
from schottkylab.api.benches import BenchSource
from schottkylab.cli import main
from schottkylab.core.config import validate
from schottkylab.formats.manifest import Manifest
from schottkylab.procedures.plan import parse_plan
from schottkylab.procedures.schedule import make_schedule

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The fixture has done just this.
DEMO = "schottkylab demo --out demo"


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def pages_with(languages):
    return [pytest.param(page, id=str(page.relative_to(ROOT))) for page in PAGES if blocks(page, languages)]


@pytest.mark.parametrize("page", pages_with("python|console"))
def test_the_examples_run(page, demo_folder, tmp_path, monkeypatch):
    if "doubler(" in page.read_text(encoding="utf-8") and page.name == "models.md" and not shutil.which("ngspice"):
        pytest.skip("needs ngspice")
    shutil.copytree(demo_folder, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page, "python|console"):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
            continue
        for line in (line for line in code.splitlines() if line != DEMO):
            with pytest.raises(SystemExit) as ended:
                main(shlex.split(line, comments=True)[1:])
            assert not ended.value.code, line


@pytest.mark.parametrize("page", pages_with("python"))
def test_the_examples_import_only_what_is_public(page):
    promise = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").partition("## What is public")[2]
    for _, code in blocks(page, "python"):
        for module, names in re.findall(r"^from (schottkylab\.\S+) import (.*)", code, re.MULTILINE):
            assert all(f"`{module}.{name}`" in promise for name in names.split(", ")), (module, names)


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_files_shown_are_valid(page):
    for _, text in blocks(page, "toml"):
        table = tomllib.loads(text)
        parse_settings(
            {key: value for key, value in table.get("analysis", {}).items() if key not in ("parasitics", "fixture")}
        )
        if "stage" in table:
            assert make_schedule(parse_plan(text, "plan"), BenchSource.parse("[simulation]", "bench").config).steps
        elif table.keys() & {"measurement", "analysis"}:
            assert validate(Manifest, table, "dataset.toml")
        else:
            assert BenchSource.parse(text, "bench").config.instruments


def test_every_code_of_a_warning_or_event_is_explained():
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "schottkylab").rglob("*.py"))
    codes = set(re.findall(r'\b(?:warn|note|event|Notice)\(\s*"([a-z0-9-]+)",', sources))
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert {"no-rth", "assumed-unit", "retry"} <= codes
    assert [code for code in sorted(codes) if f"`{code}`" not in manual] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                file,
                anchor,
            )
