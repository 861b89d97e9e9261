"""Reading in bulk must give what reading cell by cell gives: the frame, the error, the warnings."""

import random
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survfitpy.errors import LifeDataError
from survfitpy.io import decoding, delimited, files, layout
from survfitpy.io.bulk import read_in_bulk

KINDS = {
    "float": lambda rng: repr(rng.lognormvariate(0, 9)),
    "rounded": lambda rng: f"{rng.gauss(0, 900):.2f}",
    "ambiguous": lambda rng: rng.choice([f"{rng.uniform(1, 999):.3f}", "408", "5.220"]),
    "whole": lambda rng: str(rng.randrange(1000)),
    "event": lambda rng: rng.choice("01"),
    "gappy": lambda rng: rng.choice(["", "NA", "0", "17", "250"]),
    "label": lambda rng: rng.choice(["use", "USE ", "café", "NA", "None", "max", "a, b", "Plzeò"]),
    "flag": lambda rng: rng.choice(["TRUE", "false"]),
    "date": lambda rng: f"2021-03-{rng.randrange(1, 29):02}",
    "serial": lambda rng: f"SN-{rng.randrange(10**5)}",
    "empty": lambda rng: "",
}
ODD_CELLS = [
    "", " ", "NA", "na", "-", "none", "-nan", "NAN", "inf", "-Infinity", "1e999", "1e-999", "-0",
    "-0.0", "007", "+5", " 5 ", "5.", ".5", "5.000", "1e3", "1e", "1e 3", "1d3", "0x10", "1_000",
    "1,5", "1.5", "1,234", "1.234", "1,234.5", "1.234,5", "1 234", "1'234", "120+", "True",
    "\uff15", "\u00a0", "\u200b", "\ufeff5", "\x0c", "5\x0b", "\0", "\x1a", "Total", "mean",
    "\u22125", '"', '5"', "\u0661", "NA ", "1e+", "+", "1.5.", "1 5", "--5", "+inf", "infinit",
    '""', '"5"', ' "5"', '"a""b"', '"a"b', '"a\nb"', '"1\n2,3"', "é", "#5", "0." + "123456789" * 5,
    *map(str, [2**53 - 1, 2**53 + 1, -(2**63), 2**63, 2**64 + 1, 10**400]),
]  # fmt: skip
ODD_LINES = ["", "  ", "\t", "\u00a0", "```", "Checked by QA", "Total", "7", '"",""', "# note"]
OPTIONS = [
    {"footer": 0}, {"footer": 1}, {"footer": 3}, {"footer": 30}, {"decimal": "."}, {"decimal": ","},
    {"header": 1}, {"header": 15}, {"header": False}, {"names": ["time", "b"]}, {"sep": ","},
]  # fmt: skip


def random_file(rng):
    """A table in some dialect, with up to two oddities anywhere in it, and options to read it."""
    sep, mark = rng.choice([",.", ",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"])
    kinds = [rng.choice(list(KINDS)[:4]), *rng.choices(list(KINDS), k=rng.randrange(4))]
    rng.shuffle(kinds)
    quote_all = rng.random() < 0.1

    def cell(kind):
        text = KINDS[kind](rng).replace(".", mark)
        return f'"{text}"' if quote_all or sep in text else text

    heads = rng.sample(["time", "Count", "event", "group", "kv", "load", ""], len(kinds))
    rows = [heads] * (rng.random() < 0.9)
    rows += [[cell(kind) for kind in kinds] for _ in range(rng.randrange(32, 45))]
    for _ in range(rng.choice([0, 1, 1, 1, 2])):
        i = rng.choice([0, 1, -1, -1, -2, rng.randrange(len(rows))])
        spoilt = list(rows[i])
        spoilt[rng.randrange(len(spoilt))] = rng.choice(ODD_CELLS)
        odd_rows = [
            rows[i][:-1] or [""], [*rows[i], rng.choice(["", "5"])], heads, [rng.choice(ODD_LINES)],
            [rng.choice(["", "NA", '""', " "])] * len(kinds),
            [rng.choice(["Total", "Mean"]), *rows[i][1:]],
        ]  # fmt: skip
        rows[i] = spoilt if rng.random() < 0.7 else rng.choice(odd_rows)
    joint = sep + " " * rng.choice([0, 0, 0, 0, 2])
    end = sep * (rng.random() < 0.1) + rng.choice(["\n", "\n", "\r\n", "\r", "\n\n"])
    title = rng.choice(["", "", "", "Motor test, rig 4\n\n", f"sep={sep}\n", '"Two\nlines"\n'])
    text = title + end.join(map(joint.join, rows)) + rng.choice([end, end, "", end * 3])
    encoding = rng.choice(["utf-8", "utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return text.encode(encoding, errors="replace"), rng.choice(OPTIONS + [{}] * 20)


def outcome(path, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = files.read_life_data(path, **options)
        except LifeDataError as error:
            result = str(error)
    return result, [(warning.category, str(warning.message)) for warning in caught]


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Read a file both ways, check that they agree, and say whether it was read in bulk."""
    path = tmp_path / "lives.csv"

    def compare(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        answers = []

        def watched(*arguments):
            answers.append(read_in_bulk(*arguments))
            return answers[0]

        monkeypatch.setattr(files, "read_in_bulk", watched)
        found, found_warnings = outcome(path, options)
        monkeypatch.setattr(files, "read_in_bulk", lambda *_: None)
        expected, expected_warnings = outcome(path, options)
        assert found_warnings == expected_warnings, (content, options)
        assert type(found) is type(expected), (content, options)
        if isinstance(expected, str):
            assert found == expected
        else:
            assert_frame_equal(found, expected, check_exact=True, check_index_type=True)
            for name in expected.select_dtypes(float):
                zeros = expected[name] == 0
                assert np.signbit(found[name][zeros]).equals(np.signbit(expected[name][zeros]))
        return any(answers)

    return compare


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(layout, "ROWS_SAMPLED", 4)
    monkeypatch.setattr(delimited, "ROWS_SAMPLED", 4)
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 256)


@pytest.mark.parametrize("size", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_random_files_read_alike(compare, small_sample, size):
    cases = (random_file(random.Random(seed)) for seed in range(size))
    in_bulk = [compare(content, **options) for content, options in cases]
    assert 0.3 < np.mean(in_bulk) < 0.9


@pytest.mark.parametrize(("sep", "mark"), [",.", ";,"])
def test_each_odd_cell_past_the_sample_reads_alike(compare, small_sample, sep, mark):
    above = f"time{sep}load\n" + f"1{mark}5{sep}7\n2{sep}\n" * 12
    in_bulk = [compare(f"{above}3{sep}{cell}\n") for cell in ODD_CELLS]
    assert np.mean(in_bulk) > 0.7


PLAIN = "time,event,group\n" + "".join(f"{i}.25,{i % 2},lot {i % 3}\n" for i in range(40))
ORDINARY = {
    "plain": PLAIN,
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": PLAIN.replace("39.25", '"1,039.25"'),
    "titles and units": "Motor test\n\n" + PLAIN.replace("group\n", "group\n(h),,\n"),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "code page": PLAIN.replace("lot", "café").encode("cp1252"),
    "quoted": PLAIN.replace("lot 1", '"lot, ""one"""'),
    "gaps": PLAIN.replace(",1,", ",,").replace("30.25", "NA"),
    "empty rows": PLAIN.replace("\n30", "\n\n30") + ",,\n\n",
    "dates": PLAIN.replace("lot ", "2021-03-1"),
    "aligned": PLAIN.replace("lot ", "lot").replace(",", "    "),
    "list": "\n".join(f"{i}.5" for i in range(40)),
    "sum": "time\n" + "\n".join(map(str, [*range(40), "", sum(range(40))])),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_files_are_read_in_bulk(compare, small_sample, name):
    assert compare(ORDINARY[name])


def test_a_skipped_footer_may_be_ragged(compare, small_sample):
    assert compare(PLAIN + "\nTotal,790\nChecked by QA\n", footer=2)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN + "1,1," + "x" * 140_000, {}),
        (PLAIN + '1,5",6",lot\n', {}),
        (PLAIN + "Total,790\n\u00a0\n", {"footer": 1}),
        ("2021-03-01\n" * 30 + "5\n", {}),
    ],
    ids=["huge cell", "inches", "empty row in the footer", "late first number"],
)
def test_rare_layouts_are_left_to_the_careful_reading(compare, small_sample, content, options):
    assert not compare(content, **options)


@pytest.mark.parametrize(("sep", "mark"), [",.", ";,"])
def test_floats_keep_their_last_bit(tmp_path, sep, mark):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": 10 ** rng.uniform(-320, 308, 3000), "load": rng.random(3000)})
    frame.to_csv(path := tmp_path / "lives.csv", index=False, sep=sep, decimal=mark)
    assert read_in_bulk(path.read_bytes(), None, None, None, None, None)
    assert_frame_equal(files.read_life_data(path), frame, check_exact=True)


@pytest.mark.parametrize(
    ("usual", "last", "expected"), [("5", "True", ["5", "True"]), ("-0", "2.5", [-0.0, 2.5])]
)
def test_a_cell_that_pandas_types_on_its_own(tmp_path, usual, last, expected):
    # pandas infers the types of two columns afresh every 2**18 rows.
    (path := tmp_path / "lives.csv").write_text(
        "time,load\n" + f"1,{usual}\n" * 2**18 + f"2,{last}"
    )
    frame, caught = outcome(path, {})
    assert repr(frame["load"].iloc[[0, -1]].tolist()) == repr(expected) and not caught
