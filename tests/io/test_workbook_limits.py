"""Workbooks: the cells are those that openpyxl reads, and no file exhausts time or memory."""

import datetime
import io
import json
import os
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import survfitpy
from survfitpy import LifeDataError
from survfitpy.io.workbooks import workbook_rows

SHEET, STRINGS, STYLES = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/styles.xml"
MEGABYTE = 10**6


def workbook(rows, **options):
    book = openpyxl.Workbook()
    for name, value in options.items():
        setattr(book, name, value)
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def with_parts(parts, packing=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(io.BytesIO(workbook([["time"], [1]]))) as plain:
        parts = {name: plain.read(name) for name in plain.namelist()} | parts
    with zipfile.ZipFile(content := io.BytesIO(), "w", packing, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def sheet(rows):
    return f"<worksheet><sheetData>{rows}</sheetData></worksheet>"


CELLS = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(10**9), 10**9),
    st.floats(-1e300, 1e300),
    st.text("ab é<&\n", max_size=4),
    st.datetimes(datetime.datetime(1950, 1, 1), datetime.datetime(2100, 1, 1)),
    st.times(),
    st.timedeltas(datetime.timedelta(0), datetime.timedelta(days=900)),
)
EPOCHS = st.sampled_from([datetime.datetime(1899, 12, 30), datetime.datetime(1904, 1, 1)])


@given(st.lists(st.lists(CELLS, max_size=4), max_size=4), EPOCHS, st.booleans())
def test_the_cells_are_those_that_openpyxl_reads(rows, epoch, iso_dates):
    content = workbook(rows, epoch=epoch, iso_dates=iso_dates)
    expected = {
        (cell.row, cell.column): cell.value
        if type(cell.value) in (int, float, datetime.timedelta)
        else str(cell.value)
        for row in openpyxl.load_workbook(io.BytesIO(content)).active.iter_rows()
        for cell in row
        if cell.value is not None and str(cell.value).strip()
    }
    found = {
        (line, column): value
        for line, cells in workbook_rows(content, None)
        for column, value in enumerate(cells, start=1)
        if str(value).strip()
    }
    assert found == expected


@pytest.mark.filterwarnings("error")
def test_what_other_programs_write():
    """Prefixes, no references, runs of text, phonetic guides, stored results and extensions."""
    strings = "<sst><si><r><t>ti</t></r><r><t>me</t></r><rPh><t>guide</t></rPh></si></sst>"
    rows = """<x:worksheet xmlns:x="x"><x:sheetData>
        <x:row><x:c t="s"><x:v>0</x:v></x:c>
        <x:c t="inlineStr"><x:is><x:t>lot</x:t></x:is></x:c></x:row>
        <x:row><x:c><x:f>1+1</x:f><x:v>2</x:v></x:c><x:c t="e"><x:v>#N/A</x:v></x:c></x:row>
        </x:sheetData><x:extLst><x:ext uri="new"/></x:extLst></x:worksheet>"""
    content = with_parts({SHEET: rows, STRINGS: strings, STYLES: "<styleSheet/>"})
    assert workbook_rows(content, None) == [(1, ["time", "lot"]), (2, [2, "#N/A"])]


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ('<row r="2"><c><v>1</v></c></row><row r="1"><c><v>2</v></c></row>', "comes after"),
        ('<row><c r="A1"><v>1</v></c><c r="A1"><v>2</v></c></row>', "two cells"),
        ('<row><c t="s"><v>-1</v></c></row>', "not there"),
    ],
)
def test_no_cell_is_lost_silently(rows, reason):
    with pytest.raises(LifeDataError, match=reason):
        workbook_rows(with_parts({SHEET: sheet(rows)}), None)


def understated():
    content = bytearray(with_parts({SHEET: sheet("<row><c><v>1</v></c></row>" * 100_000)}))
    entry = content.rindex(SHEET.encode()) - 46
    struct.pack_into("<I", content, entry + 24, 500)
    return bytes(content)


def swollen():
    """Each kind of workbook that is small on disk and huge in memory, and what we say of it."""
    entity = f'<!DOCTYPE x [<!ENTITY a "{"x" * 100_000}">]>'
    text = f'<row><c t="inlineStr"><is><t>{"&a;" * 10_000}</t></is></c></row>'
    long_string = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
    reuse = sheet('<row><c t="s"><v>0</v></c></row>' * 50_000)
    names = "".join(f"<name{i}/>" for i in range(100_000))
    cases = {
        "entities": ({SHEET: entity + sheet(text)}, "document type"),
        "entities in UTF-16": ({STRINGS: f"{entity}<sst/>".encode("utf-16")}, "document type"),
        "long row": ({SHEET: sheet(f"<row>{'<c/>' * 5 * MEGABYTE}</row>")}, "width of a row"),
        "far cells": ({SHEET: sheet('<row><c r="XFD1"><v>1</v></c></row>' * 3000)}, "unpacked"),
        "long text": ({STRINGS: f"<sst><si><t>{'x' * 5 * MEGABYTE}</t></si></sst>"}, "tag or text"),
        "long tag": ({SHEET: sheet(f'<row a="{"x" * 5 * MEGABYTE}"/>')}, "tag or text"),
        "many runs": ({STRINGS: f"<sst><si>{'<r><t>xx</t></r>' * 20_000}</si></sst>"}, "a cell"),
        "reused text": ({STRINGS: long_string, SHEET: reuse}, "unpacked"),
        "many strings": ({STRINGS: f"<sst>{'<si/>' * 2 * MEGABYTE}</sst>"}, "XML elements"),
        "many names": ({SHEET: sheet(names)}, "names"),
        "nesting": ({SHEET: "<a>" * MEGABYTE}, "depth"),
        "styles": ({STYLES: f"<s><cellXfs>{'<xf/>' * MEGABYTE}</cellXfs></s>"}, "styles"),
        "parts": ({f"{i}": "" for i in range(20_000)}, "parts"),
    }
    return {
        **{name: (with_parts(parts), reason) for name, (parts, reason) in cases.items()},
        "false size": (understated(), "not a readable"),
        "bzip2": (with_parts({}, zipfile.ZIP_BZIP2), "not packed"),
    }


CAPPED = """
import json, pathlib, resource, sys
import openpyxl
from survfitpy import LifeDataError, read_life_data
from survfitpy._common import limits

limits.MAX_XML_ELEMENTS //= 4  # only to keep the test short
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 350_000_000,) * 2)
said = {}
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        read_life_data(path)
    except LifeDataError as error:
        said[path.name] = str(error).removeprefix(str(path))
print(json.dumps(said))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.slow
def test_swollen_workbooks_are_refused_under_a_cap_on_memory(tmp_path):
    cases = swollen()
    for name, (content, _) in cases.items():
        (tmp_path / name).write_bytes(content)
    output = subprocess.check_output(
        [sys.executable, "-c", CAPPED, tmp_path],
        cwd=Path(survfitpy.__file__).parents[1],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    said = json.loads(output)
    assert not {
        name: said.get(name) for name, (_, why) in cases.items() if why not in said.get(name, "")
    }
