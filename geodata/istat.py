"""ISTAT's own commuting files, read line by line and summed to today's 107 provinces."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pandas as pd

from metapop import MetapopError, MetapopWarning, RemoteFile

from . import files
from .provinces import flow_table, province_table

_PEOPLE_2011 = 28_871_447
_ROWS_2021 = 523_949
_LONGEST_LINE = 10_000
_COLUMNS_2021 = ("Prov_res", "Prov_lav", "Pendolari")
# Spaces between thousands, and zero decimals. 1.000 is neither: it could be 1 or 1000.
_SPREADSHEET_PADDING = re.compile(r"\s(?=\d{3})|[.,]00?$")

# Sardinia's eight provinces became five in 2016.
_MERGED_INTO = {104: 90, 105: 91, 106: 111, 107: 111}
_CAGLIARI, _SUD_SARDEGNA = 92, 111
# The municipalities that stayed kept their codes, so today's list identifies them in 2011 too.
_STILL_IN_CAGLIARI = frozenset(
    {3, 9, 11, 15, 37, 50, 51, 66, 68, 74, 75, 80, 90, 99, 105, 108, 109}
)

Lines = Iterator[tuple[int, str]]


class _BadLine(Exception):
    """What is wrong with a line. The reader adds the place and the remedy."""


class _Flows:
    """A running sum of people by origin and destination province."""

    def __init__(self) -> None:
        self._position = {int(id_): at for at, id_ in enumerate(province_table().index)}
        self._people = [[0] * len(self._position) for _ in self._position]

    def add(self, origin: int, destination: int, people: int) -> None:
        try:
            self._people[self._position[origin]][self._position[destination]] += people
        except KeyError as error:
            raise _BadLine(f"there is no province {error.args[0]:03d}") from None

    def table(self) -> pd.DataFrame:
        return flow_table(np.array(self._people, float))


def commuting_2011() -> pd.DataFrame:
    """People who travel to another province for work or study, in the 2011 census."""
    file = files.COMMUTING_2011
    path = file.fetch()
    flows, total = _Flows(), 0
    with _lines(file, path) as lines:
        for number, line in lines:
            if line[0] == "L":  # Four lines in five: the same people again, in more detail.
                continue
            try:
                total += _add_record_2011(line.split(), flows)
            except _BadLine as problem:
                raise _error(file, path, str(problem), number) from None
    _check_whole(file, path, total, _PEOPLE_2011, "people")
    return flows.table()


def _add_record_2011(fields: list[str], flows: _Flows) -> int:
    """Add one line to the flows, and return how many people it counts."""
    if not fields or fields[0] == "L":
        return 0
    if len(fields) != 15:
        raise _BadLine(f"expected 15 fields separated by blanks, but found {len(fields)}")
    if fields[0] != "S":
        raise _BadLine(f"the record type is '{fields[0]}', not S or L")
    people = _whole(fields[14], "the count (field 15)")
    home = _province_today(fields[2], fields[3], "residence")
    if fields[6] == "2":
        flows.add(home, _province_today(fields[7], fields[8], "destination"), people)
    elif fields[6] not in ("1", "3"):  # The same municipality, or abroad.
        raise _BadLine(f"the kind of destination (field 7) is '{fields[6]}', not 1, 2 or 3")
    return people


def _province_today(province: str, municipality: str, role: str) -> int:
    code = _whole(province, f"the province of {role}")
    if not 1 <= code <= 110:
        raise _BadLine(f"the province of {role} is {province}, but those of 2011 are 001 to 110")
    if code == _CAGLIARI:
        stayed = _whole(municipality, f"the municipality of {role}") in _STILL_IN_CAGLIARI
        return _CAGLIARI if stayed else _SUD_SARDEGNA
    return _MERGED_INTO.get(code, code)


def commuting_2021() -> pd.DataFrame:
    """People who travel to another province for work, in the 2021 census."""
    file = files.COMMUTING_2021
    path = file.fetch()
    flows, rows = _Flows(), 0
    with _lines(file, path) as lines:
        header = next((line for _, line in lines if "prov_res" in line.lower()), "")
        separator = max("\t;, ", key=header.count) if "\t" not in header else "\t"
        names = [name.lower() for name in _cells(header, separator)]
        if missing := [name for name in _COLUMNS_2021 if name.lower() not in names]:
            raise _error(file, path, f"there is no column '{missing[0]}'")
        columns = [(names.index(name.lower()), name) for name in _COLUMNS_2021]
        for number, line in lines:
            cells = _cells(line, separator)
            if not any(cells):
                continue
            try:
                if len(cells) < len(names) or any(cells[len(names) :]):
                    raise _BadLine(f"expected {len(names)} fields, but found {len(cells)}")
                flows.add(*(_whole(cells[at], name) for at, name in columns))
            except _BadLine as problem:
                raise _error(file, path, str(problem), number) from None
            rows += 1
    _check_whole(file, path, rows, _ROWS_2021, "rows")
    return flows.table()


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)
    return [cell.strip() for cell in cells]


def _whole(text: str, what: str) -> int:
    digits = text if text.isdecimal() else _SPREADSHEET_PADDING.sub("", text)
    if not digits.isdecimal() or len(digits) > 15:
        raise _BadLine(f"{what} is '{text[:30]}', not a whole number in plain digits")
    return int(digits)


@contextmanager
def _lines(file: RemoteFile, path: Path) -> Iterator[Lines]:
    """The numbered lines of the text file, or of that file inside the archive."""

    def numbered(text: IO[str]) -> Lines:
        for number, line in enumerate(iter(partial(text.readline, _LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise _error(file, path, f"this line has over {_LONGEST_LINE} characters", number)
            yield number, line

    try:
        with ExitStack() as stack:
            if path.suffix == ".zip":
                archive = stack.enter_context(zipfile.ZipFile(path))
                stream = stack.enter_context(archive.open(_member(file, path, archive)))
            else:
                stream = stack.enter_context(path.open("rb"))
            wide = stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
            stream.seek(0)
            # Every field that is used is in plain digits, so the code page does not matter.
            encoding = "utf-16" if wide else "utf-8-sig"
            with io.TextIOWrapper(stream, encoding, errors="replace") as text:
                yield numbered(text)
    except (OSError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise _error(file, path, f"cannot read this file ({error})") from error


def _member(file: RemoteFile, path: Path, archive: zipfile.ZipFile) -> str:
    (wanted,) = file.other_names
    for name in archive.namelist():
        if PurePosixPath(name.replace("\\", "/")).name.lower() == wanted.lower():
            return name
    raise _error(file, path, f"there is no {wanted} in this archive")


def _check_whole(file: RemoteFile, path: Path, found: int, published: int, unit: str) -> None:
    """With no hash to go by, the size is what shows a file that was cut short."""
    if found == 0:
        raise _error(file, path, "there are no commuters in this file")
    if found != published:
        warnings.warn(
            f"{path} has {found:,} {unit}, but ISTAT's whole file has {published:,}. "
            f"Unless this is an extract, get it again from {file.url}",
            MetapopWarning,
            stacklevel=3,
        )


def _error(file: RemoteFile, path: Path, problem: str, line: int | None = None) -> MetapopError:
    place = f"{path}, line {line}" if line else path
    return MetapopError(f"{place}: {problem}. Mend it, or replace it with ISTAT's from {file.url}")
