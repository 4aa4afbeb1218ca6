"""Reads data files, folders and `dataset.toml` into one `Dataset`."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from schottkylab.core.config import read_toml_text
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Dataset, Labels, Measurement, Structure
from schottkylab.core.text import decode, one_line, read_bytes
from schottkylab.formats.conditions import Origin, bare_means_kelvin, settle, with_header_temperatures
from schottkylab.formats.datafile import MAX_FILE_BYTES, read_content
from schottkylab.formats.folders import data_files, manifest_in
from schottkylab.formats.header import stated
from schottkylab.formats.manifest import Entry, Manifest, locate, read_manifest
from schottkylab.formats.options import Columns, ReadOptions
from schottkylab.formats.reading import Found, Guesses, NoDataError, Request, check_count, listed

_NO_OPTIONS = ReadOptions()
_NETWORK_PORTS: dict[Structure, int] = {"parasitics": 3, "fixture": 2}


@dataclass(frozen=True)
class _File:
    path: Path
    entry: Entry
    asked_for: bool = True
    """Whether the user named it. One that only lies in a folder may turn out to hold no data."""


def read_dataset(sources: Sequence[Path], options: ReadOptions = _NO_OPTIONS) -> Dataset:
    """The measurements of one device, from data files, folders and `dataset.toml` files.

    What had to be guessed is in `Dataset.notices`. What is ambiguous raises `InputError`, with the choices.
    """
    if not sources:
        raise InputError("there is nothing to read: name a data file, a folder or a dataset.toml")
    guesses = Guesses()
    files: list[_File] = []
    manifests: list[Manifest] = []
    settings: dict[str, Any] = {}
    networks: list[Measurement] = []
    for source in map(Path, sources):
        folder = _is_folder(source)
        path = manifest_in(source) if folder else source if source.suffix.lower() == ".toml" else None
        if path is None:
            files += _folder_files(source, guesses) if folder else [_File(source, Entry(file=_name(source)))]
            continue
        manifests.append(manifest := read_manifest(path))
        with _naming(path):
            own_settings, own_networks = load_analysis_table(manifest.analysis, path.parent)
        settings = own_settings | settings
        networks += own_networks
        files += _manifest_files(manifest, path.parent, own_networks, guesses)
    found = _read_files(files, options, guesses)
    if not found:
        reasons = "".join(f"; {notice.message}" for notice in guesses.notices()[:2])
        raise InputError(f"there is no data file in {listed(list(map(str, sources)), 3)}{reasons}")
    device = options.device or _listed_device(manifests) or _device_from_paths(list(map(Path, sources)))
    measurements = (*(each.measurement for each in found), *networks)
    return Dataset(device, measurements, settings, _labels(manifests, found), guesses.notices())


def load_analysis_table(table: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], list[Measurement]]:
    """An `[analysis]` table with the files that it names read in, since analysis reads none.

    `parasitics` and `fixture` become measurements of those structures. A file in `circuit` or `netlist` becomes the
    text of `netlist`. Other keys pass unchecked.
    """
    settings: dict[str, Any] = {}
    networks: list[Measurement] = []
    netlists: list[str] = []
    for key, value in table.items():
        word = key.strip().lower()
        structure = next((each for each in _NETWORK_PORTS if each == word), None)
        if structure:
            networks.append(_network(structure, value, folder))
        elif isinstance(value, str) and word == "netlist" and "\n" in value:
            netlists.append(value)
        elif isinstance(value, str) and (word == "netlist" or (word == "circuit" and Path(value).suffix)):
            netlists.append(read_toml_text(locate(value, folder)))
        else:
            settings[key] = value
    if len(netlists) > 1:
        raise InputError("analysis: circuit and netlist both give a netlist; keep one of them")
    if netlists:
        settings["netlist"] = netlists[0]
    return settings, networks


def _network(structure: Structure, name: object, folder: Path) -> Measurement:
    ports = _NETWORK_PORTS[structure]
    if not isinstance(name, str) or not name.strip() or "\x00" in name:
        raise InputError(f'analysis, {structure}: should name a Touchstone file, such as "{structure}.s{ports}p"')
    file = _File(locate(name, folder), Entry(file=name, structure=structure))
    found = _read_files([file], _NO_OPTIONS, Guesses())
    if [each.measurement.ports for each in found] != [ports]:
        raise InputError(f"analysis, {structure}: {name} must hold one network with {ports} ports")
    return found[0].measurement


def _name(path: Path) -> str:
    """A name from an old archive may be in a Windows code page, which Python gives as text that cannot be stored."""
    return decode(os.fsencode(path.name))


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error


def _folder_files(folder: Path, guesses: Guesses) -> list[_File]:
    paths, closed = data_files(folder)
    for path in closed:
        guesses.add(_name(path), "file-skipped", "not read, since folders and archives inside a folder are not opened")
    return [_File(path, Entry(file=_name(path)), asked_for=False) for path in paths]


def _manifest_files(manifest: Manifest, folder: Path, networks: list[Measurement], guesses: Guesses) -> list[_File]:
    """The files that it lists or, if it lists none, those beside it."""
    files = [_File(locate(entry.file, folder), entry) for entry in manifest.measurement]
    in_settings = {network.name for network in networks}
    files = files or [file for file in _folder_files(folder, guesses) if file.path.name not in in_settings]
    shared = {"temperature": manifest.temperature, "area": manifest.area}
    return [
        replace(
            file, entry=file.entry.model_copy(update={key: getattr(file.entry, key) or shared[key] for key in shared})
        )
        for file in files
    ]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(one_line(f"{path}: {error}")) from error


def _read_files(files: Sequence[_File], options: ReadOptions, guesses: Guesses) -> list[Found]:
    check_count(len(files))
    read: list[tuple[Path, Found, Origin]] = []
    seen = set()
    for file in files:
        identity = (file.path.absolute(), repr(file.entry.model_dump(exclude={"file"})))
        if identity in seen:
            guesses.add(_name(file.path), "file-skipped", "named twice, and read once")
            continue
        seen.add(identity)
        origin = Origin(_request(file, options, guesses), file.entry, options)
        read += [(file.path, found, origin) for found in _read_file(file, origin)]
        check_count(len(read))
    bare_kelvin = bare_means_kelvin([(found, origin) for _, found, origin in read])
    settled = []
    for path, found, origin in read:
        with _naming(path):
            settled.append(Found(settle(found, origin, bare_kelvin=bare_kelvin), found.header))
    return settled


def _request(file: _File, options: ReadOptions, guesses: Guesses) -> Request:
    entry = file.entry
    request = Request(
        _name(file.path),
        guesses,
        kind=entry.kind or options.kind,
        columns=entry.columns or options.columns or Columns(),
        area=entry.area or options.area,
        z0=entry.z0,
    )
    for key in ("kind", "columns", "area", "sheet"):
        if None not in (given := (getattr(entry, key), getattr(options, key))) and given[0] != given[1]:
            request.note("option-ignored", f"dataset.toml gives its {key}, so --{key} does not apply")
    return request


def _read_file(file: _File, origin: Origin) -> list[Found]:
    content, request = read_bytes(file.path, MAX_FILE_BYTES), origin.request
    with _naming(file.path):
        try:
            found = read_content(content, request, file.entry.sheet or origin.options.sheet)
        except NoDataError as error:
            if file.asked_for:
                raise
            request.guesses.add(request.name, "file-skipped", f"not read: {error}")
            return []
        found = with_header_temperatures(found, request)
    source = {"file": request.name, "sha256": hashlib.sha256(content).hexdigest()}
    named = []
    for index, each in enumerate(found):
        name = f"{request.name} #{index + 1}" if len(found) > 1 else request.name
        described = {key: value for key, value in (("header", dict(each.header)), ("sheet", each.part)) if value}
        metadata = described | file.entry.metadata | {"source": source | {"index": index}}
        named.append(replace(each, measurement=each.measurement.replace(name=name, metadata=metadata)))
    return named


def _listed_device(manifests: list[Manifest]) -> str | None:
    names = list(dict.fromkeys(manifest.device for manifest in manifests if manifest.device))
    if len(names) > 1:
        raise InputError(f"{listed(names)} are different devices: read one at a time, or name one with --device")
    return names[0] if names else None


def _device_from_paths(sources: list[Path]) -> str:
    """A lone data file gives its stem. Anything else gives the name of its folder."""
    first = sources[0].resolve()
    if first.is_dir():
        return _name(first) or "device"
    alone = len(sources) == 1 and first.suffix.lower() != ".toml"
    return Path(_name(sources[0])).stem if alone else _name(first.parent) or first.stem


def _labels(manifests: list[Manifest], found: list[Found]) -> Labels:
    """Those of `dataset.toml`, else those that the headers of the device's own files agree on."""
    headers = [each.header for each in found if each.measurement.structure == "dut"]
    places: dict[str, str | None] = {}
    for key in ("lot", "wafer", "die"):
        given = [getattr(manifest, key) for manifest in manifests if getattr(manifest, key)]
        in_files = {pair[1] for header in headers if (pair := stated(header, key))}
        places[key] = given[0] if given else in_files.pop()[:200] if len(in_files) == 1 else None
    tags = dict.fromkeys(tag for manifest in manifests for tag in manifest.tags)
    return Labels(**places, tags=tuple(tags))
