"""Data that are accepted with a warning: unused event codes, and guessed code pages."""

import pandas as pd
import pytest

from survfitpy import LifeDataWarning, LifeModel, read_life_data

RANDOM = [18, 41, 52, 60, 61, 30, 55, 70]
STOPPED = [18, 41, 52, 60, 61, 90, 90, 90]


@pytest.mark.parametrize(
    ("times", "name", "codes"),
    [
        (RANDOM, "category", list("FFFFFCCC")),
        (RANDOM, "category", pd.Categorical(list("dddddaaa"))),
        (RANDOM, "mode", ["wear", "crack"] * 3 + ["Suspended", None]),
        (RANDOM, "note", ["failed"] * 5 + ["in service"] * 3),
        (RANDOM, "flag", [1] * 5 + [0] * 3),
        (RANDOM, "result", [True] * 5 + [False] * 3),
        (RANDOM, "x", [1] * 5 + [0] * 3),
        (RANDOM, "ind_2", [1] * 5 + [0] * 3),
        (RANDOM, "column B", ["yes"] * 5 + ["no"] * 3),
        (RANDOM, "note", ["returned"] * 5 + ["in service"] * 3),
        (RANDOM, "note", ["exact"] * 5 + ["right"] * 3),
        (RANDOM, "note", [""] * 5 + ["+"] * 3),
        (RANDOM, "note", [""] * 5 + ["S"] * 3),
        (RANDOM, "note", ["failed"] * 5 + [None] * 3),
        (STOPPED, "zustand", ["defekt"] * 5 + ["intakt"] * 3),
        (STOPPED, "stav", [2] * 5 + [1] * 3),
        (range(1, 502), "category", ["F"] * 500 + ["S"]),
    ],
)
def test_an_unused_column_of_event_codes_is_known_by_its_values(times, name, codes):
    with pytest.warns(LifeDataWarning, match=f"event='{name}'"):
        LifeModel({"time": times, name: codes})


@pytest.mark.parametrize("times", [RANDOM, STOPPED])
@pytest.mark.parametrize("codes", [list("FMFMFMFM"), list("ABCDEFAB"), [0, 1] * 4, [[1]] * 8])
def test_other_columns_pass(times, codes):
    assert LifeModel({"time": times, "coating": codes}).fit().n_failures == 8


@pytest.mark.parametrize(
    ("label", "page"),
    [
        ("Plzeň", "cp1250"),
        ("běžný", "cp1250"),
        ("Michał", "cp1250"),
        ("s\u0131cak", "cp1254"),
        ("Muğla", "cp1254"),
        ("Rīga", "cp1257"),
        ("Б", "cp1251"),
        ("Wärme", "cp850"),
    ],
)
def test_a_guess_that_changes_a_label_warns(tmp_path, label, page):
    path = tmp_path / "lives.csv"
    path.write_bytes(f"time,group\n1,{label}\n2,x\n".encode(page))
    with pytest.warns(LifeDataWarning, match=f"'{label}' in {page}"):
        read_life_data(path)
    assert read_life_data(path, encoding=page).group[0] == label


def test_a_guess_that_changes_no_label_is_silent(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_bytes(
        "Essai à chaud, très long\n\ntime;°C;group\n1;5;Prüfling\n2;6;été\n".encode("cp1252")
    )
    assert read_life_data(path).group.tolist() == ["Prüfling", "été"]
