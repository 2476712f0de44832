from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated

from heavysim import InputError
from heavysim.errors import speaking
from heavysim.files import sheet
from heavysim.files.claims import read_claims

AMOUNTS = np.random.default_rng(0).lognormal(7, 1.5, 30).round(2)
DAYS = [date(1999, 1, 3) + timedelta(37 * i) for i in range(30)]


def table(amount="{:.2f}".format, day="%Y-%m-%d", delimiter=",", header=("date", "loss")):
    lines = [header, *((when.strftime(day), amount(x)) for when, x in zip(DAYS, AMOUNTS, strict=True))]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def european(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def read(name, **options):
    with speaking("flags"):
        return read_claims(Path(name), with_times=True, **options)


SAVED = {
    "semicolons": table(european, "%d.%m.%Y", ";"),
    "thousands": table('"{:,.2f}"'.format),
    "spaces": table(lambda x: european(x).replace(".", "\u00a0"), delimiter=";"),
    "dollars": table('"${:,.2f}"'.format, "%m/%d/%Y"),
    "windows": table(lambda x: european(x) + " €", delimiter=";", header=("Datum", "Höhe")).encode("cp1252"),
    "mark": table().encode("utf-8-sig"),
    "unicode text": table(delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
    "title": "Fire losses\nExported 2020\n\n" + table(),
    "blank rows": table().replace("\n", "\n,\n\n"),
    "total": table() + f"Total,{AMOUNTS.sum():.2f}\n",
    "month names": table(day="%d %b %Y"),
    "day first": table(day="%d/%m/%y"),
    "times": table(day="%Y-%m-%dT10:00:00"),
    "pasted": f"```csv\n{table()}```\n",
}


@pytest.mark.parametrize("saved", SAVED)
def test_files_as_people_save_them(write, saved):
    claims = read(write(SAVED[saved], "saved.csv"))
    assert list(claims.amounts) == list(AMOUNTS)
    assert list(claims.times) == list(read(write(table(), "clean.csv")).times)


def test_a_workbook(write):
    book = openpyxl.Workbook()
    for row in [["Fire losses"], [], ["Date", "Loss"], *zip(DAYS, AMOUNTS, strict=True)]:
        book.active.append(row)
    book.save("claims.xlsx")
    claims = read("claims.xlsx", column="LOSS")
    assert list(claims.amounts) == list(AMOUNTS)
    assert list(claims.times) == list(read(write(table(), "clean.csv")).times)


def test_no_row_is_dropped_silently(write):
    claims = read(write("loss,note\n5,a\nn/a,b\n0,c\n-3,d\n7,e\nTotal,\n", "claims.csv"))
    assert list(claims.amounts) == [5, 7]
    assert all(words in " ".join(claims.notes) for words in ("line 3", "lines 4, 5", "line 7"))
    with pytest.raises(InputError, match="line 3: 'about 6'"):
        read(write("loss\n5\nabout 6\n7\n8\n", "claims.csv"))


@pytest.mark.parametrize("above", [False, True])
def test_totals_are_known_by_their_amounts_in_any_language(write, above):
    lines = []
    for block in np.split(np.arange(30), [4, 5, 17]):
        lines += [f"{DAYS[i]},{AMOUNTS[i]}," for i in block] + [f",{AMOUNTS[block].sum():.2f},Zwischensumme"]
    lines.append(f",{AMOUNTS.sum():.2f},Yhteensä")
    claims = read(write("\n".join(["date,loss,note", *lines[:: -1 if above else 1]]), "claims.csv"))
    assert sorted(claims.amounts) == sorted(AMOUNTS) and "5 rows equal to the sum" in " ".join(claims.notes)


def test_a_bare_total_is_left_out_but_a_chance_sum_is_kept(write):
    assert list(read(write("\n".join(map(str, ["loss", *AMOUNTS, AMOUNTS.sum()])), "c.csv")).amounts) == list(AMOUNTS)
    assert list(read(write("loss\n1\n2\n3\n6\n12\n", "c.csv")).amounts) == [1, 2, 3, 6, 12]


def test_undated_rows_and_many_zeros_are_reported(write):
    notes = " ".join(read(write(table() + ",7.5\n" + "2001-01-01,0\n" * 9, "claims.csv")).notes)
    assert "1 row with no date: line 32" in notes and "Warning: 22% of the rows" in notes


def test_real_ambiguity_is_refused_with_the_flag_that_settles_it(write):
    name = write('loss\n"1,234"\n', "claims.csv")
    with pytest.raises(InputError, match="--decimal"):
        read(name)
    assert [read(name, decimal=mark).amounts[0] for mark in ("point", "comma")] == [1234, 1.234]
    name = write("date,loss\n01/07/2021,5\n02/07/2021,6\n", "claims.csv")
    with pytest.raises(InputError, match="--date-order"):
        read(name)
    assert [round(read(name, date_order=order).times[0], 1) for order in ("dmy", "mdy")] == [2021.5, 2021.0]
    with pytest.raises(InputError, match=r"several columns.*--column"):
        read(write("paid,reserved\n5.5,7.5\n6.5,2.5\n", "claims.csv"))


def test_the_limit_on_rows(write, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 20)
    with pytest.raises(InputError, match="limit of 20 rows"):
        read(write(table(), "claims.csv"))


@settings(max_examples=500)
@given(st.sampled_from([table(), SAVED["semicolons"], SAVED["dollars"]]).flatmap(lambda text: mutated(text.encode())))
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_bytes(content)
    try:
        assert (read(path).amounts > 0).all()
    except InputError as error:
        assert "mutated.csv" in str(error)
