"""Touchstone 1 and 2 (IBIS Open Forum).

Records are checked line by line, so that a short line is named and cannot shift the numbers after it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from schottkylab.core.arrays import Complexes, Floats
from schottkylab.core.errors import InputError
from schottkylab.core.measurement import Measurement
from schottkylab.formats.header import read_header
from schottkylab.formats.networks import MAX_PORTS, Form, to_complex
from schottkylab.formats.reading import FLAGS, Found, Request, quoted
from schottkylab.formats.table import INVALID_ABOVE

SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,2})p|ts|snp)", re.IGNORECASE)

_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_FORMS: dict[str, Form] = {"ri": "ri", "ma": "ma", "db": "db"}
_PORTS_BY_FIRST_LINE = {3: 1, 9: 2, 7: 3}
_NOISE_NUMBERS = 5
_SOLVER_IMPEDANCE = re.compile(r"\s*port impedance\s*(?=[-+.\d])", re.IGNORECASE)


@dataclass
class _Content:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    data: list[tuple[int, list[str]]] = field(default_factory=list)


@dataclass
class _Options:
    exponent: int = 9
    parameter: str = "s"
    form: Form = "ma"
    references: list[float] = field(default_factory=lambda: [50.0])


def is_touchstone(text: str) -> bool:
    option_line = r"(?im)^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(ri|ma|db)\b"
    return re.search(option_line, text[:20_000]) is not None


def read_touchstone(text: str, suffix: str, request: Request) -> Found:
    content = _scan(text)
    if not content.data:
        raise InputError("this Touchstone file holds no data")
    options = _options(content, request)
    ports = _ports(content, suffix)
    places = _places(content, ports)
    records = list(_records(content, ports, 1 + 2 * len(places)))
    stated = content.keywords.get("number of frequencies", "")
    if stated and stated.lstrip("0") != str(len(records)):
        raise InputError(f"it announces {quoted(stated)} frequencies but holds {len(records)}: is it cut short?")
    numbers = np.array(records, dtype=np.float64)
    if not np.all((numbers[:, 0] >= 0) & (numbers[:, 0] < INVALID_ABOVE)):
        raise InputError("a frequency in it is negative or not a number")
    # Decimal arithmetic, so that files in GHz and in MHz give the very same grid.
    frequency = np.array([float(Decimal(record[0]).scaleb(options.exponent)) for record in records])
    matrices = _matrices(to_complex(numbers[:, 1::2], numbers[:, 2::2], options.form), places, ports)
    flags = _flags(content.comments, len(records))
    if (invalid := ~np.all(np.abs(matrices) < INVALID_ABOVE, axis=(1, 2)) & (flags == 0)).any():
        request.note("invalid-points", "points with no valid reading are left out")
        matrices[invalid] = np.nan
    s, z0 = _scattering(matrices, options, content, request)
    header = read_header([comment] for comment in content.comments if not comment.startswith(f" {FLAGS}"))
    return Found(Measurement(kind="sparams", frequency=frequency, s=s, z0=z0, flags=flags), header)


def _matrices(values: Complexes, places: list[tuple[int, int]], ports: int) -> Complexes:
    matrices = np.zeros((len(values), ports, ports), dtype=np.complex128)
    rows, columns = np.transpose(places)
    # The mirror image first: a full matrix then overwrites it, and a triangle keeps it.
    matrices[:, columns, rows] = values
    matrices[:, rows, columns] = values
    return matrices


def _scan(text: str) -> _Content:
    content, keyword = _Content(), ""
    for number, whole in enumerate(text.split("\n"), 1):
        line, has_comment, comment = whole.partition("!")
        line = line.strip()
        if has_comment:
            content.comments.append(comment)
        if match := re.match(r"\[([^\]]*)\](.*)", line):
            keyword = " ".join(match[1].lower().replace("-", " ").split())
            content.keywords[keyword] = match[2].strip()
        elif not line or keyword in ("begin information", "noise data", "end"):
            continue
        elif line.startswith("#"):
            words = re.sub(r"\br(?=\d)", "r ", line[1:].lower()).replace(",", ".").split()
            content.options = words if content.options is None else content.options
        elif keyword == "reference":
            content.keywords[keyword] += f" {line}"
        elif numbers := _numbers(line, number):
            content.data.append((number, numbers))
    return content


def _numbers(line: str, number: int) -> list[str]:
    words = line.replace("−", "-").split()
    if "," in line or ";" in line:
        decimal_commas = "." not in line and len(words) > 1 and not any(word.endswith(",") for word in words)
        words = (line.replace(",", ".") if decimal_commas else re.sub("[,;]", " ", line)).split()
    for word in words:
        try:
            float(word.replace("_", "?"))
        except ValueError:
            raise InputError(f"line {number}: {quoted(word)} is not a number; a comment must start with !") from None
    return words


def _options(content: _Content, request: Request) -> _Options:
    options, references = _Options(), []
    words = content.options or []
    for word in words:
        if word in _EXPONENTS:
            options.exponent = _EXPONENTS[word]
        elif word in _FORMS:
            options.form = _FORMS[word]
        elif word in ("s", "y", "z", "g", "h"):
            options.parameter = word
        elif word not in ("r", "ohm", "ohms"):
            references.append(word)
    if not (set(words) & set(_EXPONENTS) and set(words) & set(_FORMS)):
        request.note("assumed-unit", "its option line (#) is missing or short, so the defaults GHz and MA fill in")
    for given in (references, content.keywords.get("reference", "").split()):
        for word in given:
            if not re.fullmatch(r"\+?\d{1,9}\.?\d*([eE][-+]?\d{1,2})?", word) or float(word) == 0:
                raise InputError(f"{quoted(word)} is no Touchstone option or impedance: write '# GHz S RI R 50'")
        options.references = list(map(float, given)) or options.references
    return options


def _ports(content: _Content, suffix: str) -> int:
    if "mixed mode order" in content.keywords:
        raise InputError("mixed-mode data cannot be read: save single-ended S-parameters")
    match = SUFFIX.fullmatch(suffix)
    stated = content.keywords.get("number of ports") or (match[1] if match else None)
    ports = str(stated or _PORTS_BY_FIRST_LINE.get(len(content.data[0][1]), ""))
    if not re.fullmatch(r"\d{1,2}", ports, re.ASCII) or not 1 <= int(ports) <= MAX_PORTS:
        raise InputError(f"it must have 1 to {MAX_PORTS} ports, and a name such as .s2p that says how many")
    return int(ports)


def _places(content: _Content, ports: int) -> list[tuple[int, int]]:
    """The row and column of each value of a record."""
    places = [(row, column) for row in range(ports) for column in range(ports)]
    shape = content.keywords.get("matrix format", "full").lower()
    if shape in ("lower", "upper"):
        return [(row, column) for row, column in places if (row >= column if shape == "lower" else row <= column)]
    if ports == 2 and "12_21" not in content.keywords.get("two port data order", ""):
        return [(column, row) for row, column in places]
    return places


def _records(content: _Content, ports: int, length: int) -> Iterator[list[str]]:
    """The numbers of each frequency, which may run over several lines."""
    record: list[str] = []
    first_line = 0
    for line, words in _without_noise(content.data) if ports == 2 else content.data:
        first_line = first_line if record else line
        # Version 1 wraps between pairs, so only a line that starts with a frequency has an odd count.
        in_step = "version" in content.keywords or len(words) % 2 == (not record)
        record += words
        if not in_step or len(record) > length:
            break
        if len(record) == length:
            yield record
            record = []
    if record:
        raise InputError(
            f"line {first_line}: a frequency of a {ports}-port needs {length} numbers; "
            "is the file cut short, or named for another number of ports?"
        )


def _without_noise(data: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """In version 1, noise parameters follow a two-port's data, and start where the frequency falls back."""
    end = len(data)
    while end and len(data[end - 1][1]) == _NOISE_NUMBERS:
        end -= 1
    starts = [float(words[0]) for _, words in data[:end] if len(words) % 2]
    return data[:end] if end < len(data) and starts and float(data[end][1][0]) <= starts[-1] else data


def _flags(comments: list[str], points: int) -> NDArray[np.int64]:
    """Those that `format_touchstone` wrote, as "point=bits"."""
    text = " ".join(comment for comment in comments if comment.startswith(f" {FLAGS}"))
    given = {int(point): int(bits) for point, bits in re.findall(r"(\d{1,9})=(\d{1,9})", text)}
    return np.array([given.get(point, 0) for point in range(1, points + 1)], dtype=np.int64)


def _scattering(matrices: Complexes, options: _Options, content: _Content, request: Request) -> tuple[Complexes, float]:
    """S-parameters that have one real reference impedance at all ports, and that impedance."""
    points, ports = matrices.shape[:2]
    if len(options.references) not in (1, ports):
        raise InputError(f"it gives {len(options.references)} reference impedances for {ports} ports")
    z0 = options.references[0]
    references = _solver_impedances(content.comments, points, ports)
    if references is None:
        references = np.broadcast_to(np.array(options.references, dtype=np.complex128), (points, ports))
    if options.parameter == "s" and np.all(references == z0):
        return matrices, z0
    if options.parameter in "gh" and ports != 2:
        raise InputError("G- and H-parameters need two ports")

    from skrf import network

    try:
        if options.parameter == "s":
            request.note("renormalised", f"its ports have impedances of their own; all are referred to {z0:g} ohm")
            return network.renormalize_s(matrices, references.copy(), z0, s_def="traveling"), z0
        # Version 1 holds these parameters divided by the reference impedance.
        convert = getattr(network, f"{options.parameter}2s")
        return convert(matrices, z0 if "version" in content.keywords else 1.0), z0
    except ValueError as error:
        raise InputError(f"its matrices cannot be turned into S-parameters at {z0:g} ohm") from error


def _solver_impedances(comments: list[str], points: int, ports: int) -> Complexes | None:
    """Unless told to renormalise, HFSS gives each port's true impedance in a comment after each frequency."""
    lines = [comment[match.end() :].split() for comment in comments if (match := _SOLVER_IMPEDANCE.match(comment))]
    if not lines:
        return None
    try:
        parts: Floats = np.array(lines, dtype=np.float64).reshape(points, ports, 2)
    except ValueError:
        raise InputError("its 'Port Impedance' comments cannot be read: export it renormalised to 50 ohm") from None
    return to_complex(parts[..., 0], parts[..., 1], "ri")


def format_touchstone(measurement: Measurement) -> str:
    """Version 1, with every digit that is needed to read the same numbers back."""
    conditions = (("Temperature", measurement.temperature_k, "K"), ("Bias", measurement.bias_v, "V"),
                  ("Bias", measurement.bias_a, "A"))  # fmt: skip
    lines = [f"! {key}: {float(value)!r} {unit}" for key, value, unit in conditions if value is not None]
    if flagged := [f"{point}={bits}" for point, bits in enumerate(measurement.flags.tolist(), 1) if bits]:
        lines.append(f"! {FLAGS} {' '.join(flagged)}")
    lines.append(f"# Hz S RI R {float(measurement.z0)!r}")
    for frequency, matrix in zip(measurement.frequency.tolist(), measurement.s, strict=True):
        rows = [matrix.T.ravel().tolist()] if measurement.ports <= 2 else matrix.tolist()
        chunks = [row[start : start + 4] for row in rows for start in range(0, len(row), 4)]
        text = "\n  ".join(" ".join(f"{value.real!r} {value.imag!r}" for value in chunk) for chunk in chunks)
        lines.append(f"{frequency!r} {text}")
    return "\n".join(lines) + "\n"
