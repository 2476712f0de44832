from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated
from truth import law

import heavysim
from heavysim import InputError
from heavysim.errors import speaking
from heavysim.files import sheet
from heavysim.files.claims import Claims, Hints
from heavysim.fitting.rate import as_years
from heavysim.values import Section

AMOUNTS = np.random.default_rng(0).lognormal(7, 1.5, 30).round(2)
DAYS = [date(1999, 1, 3) + timedelta(37 * i) for i in range(30)]


def table(amount="{:.2f}".format, day="%Y-%m-%d", delimiter=",", header=("date", "loss")):
    lines = [header, *((when.strftime(day), amount(x)) for when, x in zip(DAYS, AMOUNTS, strict=True))]
    return "".join(delimiter.join(line) + "\n" for line in lines)


def european(x):
    return f"{x:,.2f}".translate(str.maketrans(",.", ".,"))


def read(name, **options):
    with speaking("flags"):
        claims = Claims(name, Hints.of(Section(options, "")))
        times = claims.times()
    notes = [note.labelled for note in claims.sheet.notes]
    return SimpleNamespace(amounts=claims.amounts, times=times and as_years(times.seconds), notes=notes)


SAVED = {
    "semicolons": table(european, "%d.%m.%Y", ";"),
    "thousands": table('"{:,.2f}"'.format),
    "spaces": table(lambda x: european(x).replace(".", "\u00a0"), delimiter=";"),
    "dollars": table('"${:,.2f}"'.format, "%m/%d/%Y"),
    "windows": table(lambda x: european(x) + " €", delimiter=";", header=("Datum", "Höhe")).encode("cp1252"),
    "pounds": table(lambda x: f'"£{x:,.2f}"').encode("cp1252"),
    "no-break spaces": table(lambda x: european(x).replace(".", "\u00a0") + "\u00a0€", delimiter=";").encode("cp1252"),
    "euros in UTF-8": table(lambda x: f"€{x:.2f}"),
    "pounds in UTF-16": table(lambda x: f"£\u00a0{x:.2f}", delimiter="\t").encode("utf-16"),
    "mark": table().encode("utf-8-sig"),
    "unicode text": table(delimiter="\t").replace("\n", "\r\n").encode("utf-16"),
    "title": "Fire losses\nExported 2020\n\n" + table(),
    "blank rows": table().replace("\n", "\n,\n\n"),
    "total": table() + f"Total,{AMOUNTS.sum():.2f}\n",
    "month names": table(day="%d %b %Y"),
    "day first": table(day="%d/%m/%y"),
    "times": table(day="%Y-%m-%dT00:00:00"),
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


@settings(max_examples=200)
@given(st.sampled_from([table(), SAVED["semicolons"], SAVED["dollars"]]).flatmap(lambda text: mutated(text.encode())))
def test_a_mutated_file_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "mutated.csv"
    path.write_bytes(content)
    try:
        assert (read(path).amounts > 0).all()
    except InputError as error:
        assert "mutated.csv" in str(error)


@pytest.mark.parametrize(
    ("content", "amounts"),
    [
        ("latency_ms\n12.345\n8.120\n40.007\n0\n", [12.345, 8.12, 40.007]),
        ("Claim Number,Loss Date,Paid to Date\n100234,2020-01-15,1200.5\n100391,2020-06-20,350\n", [1200.5, 350]),
        ("status,took\n200,12.5ms\n500,1.5s\n200,8ms\n", [12.5, 1500, 8]),
        ("date,type,loss\n2020-01-15,Partial,1.5\n2020-06-20,Total loss,35.5\n", [1.5, 35.5]),
        ("type,loss\nPartial,1.5\nTotal loss,35.5\nPartial,2\n", [1.5, 35.5, 2]),
        ("id,loss\n#A1,1.5\n#B2,2.5\n# checked,\n", [1.5, 2.5]),
        ("date,loss\n2020-01-15,100.25\n2020-02-15,200.5\n2020-03-15,300.75\n", [100.25, 200.5, 300.75]),
        ("date,loss\n2020-01-15,100.25\n2020-02-15,200.5\n,300.75\n", [100.25, 200.5]),
        ("loss\n300.75\n100.25\n200.5\n", [100.25, 200.5]),
        ("datum;schaden\n15.01.2020;1200,50\n20.06.2020;350,-\n", [1200.5, 350]),
        ('loss,note\n" $1,200.50 ",a\n $(350.25),b\n $-,c\nUSD 12.1,d\n', [1200.5, 12.1]),
        ("2019,1200\n2020,350\n2021,78000\n", [1200, 350, 78000]),
        ("1200,50\n350,25\n", [1200.5, 350.25]),
        ("p99\n1200.50\n350.25\n", [1200.5, 350.25]),
    ],
)
def test_what_was_misread(write, content, amounts):
    assert list(read(write(content, "claims.csv")).amounts) == pytest.approx(amounts)


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        ("date\tloss\n2020-01-15\t1.200 €\n2020-06-20\t3.450 €\n", "--decimal"),
        ("loss\n12.345\n8.120\n40.007\n500\n", "--decimal"),
        ("loss,note\nUSD 1200.50,a\n€780.10,b\n", "another currency"),
        ("loss,currency\n1200.5,USD\n780.1,EUR\n", "--where currency=USD"),
        ("claim no,paid\n100234,12 TEUR\n100391,3 TEUR\n", "--column"),
        ("type,loss\nfire,1.5\nflood,2.5\nTotal,17\n", "not the sum of the others"),
        ("date,loss\n13/01/2020,1.5\n01/14/2020,2.5\n", "another order"),
    ],
)
def test_what_stays_open(write, content, cure):
    with pytest.raises(InputError, match=cure):
        read(write(content, "claims.csv"))


def test_a_column_by_its_number_and_rows_by_their_value(write):
    name = write(
        "".join(f"{1700000000035376640 + i},200,{3 + i},{7 * i + 5},,GET,/{i % 2}\n" for i in range(6)), "c.csv"
    )
    assert list(read(name, column="3", where="column 7=/1").amounts) == [4, 6, 8]


def test_sheets(write):
    book = openpyxl.Workbook()
    book.active.append(["Motor claims", date(2020, 1, 1)])
    for year, hidden in ((2019, True), (2020, False), (2021, False)):
        page = book.create_sheet(str(year))
        page.sheet_state = "hidden" if hidden else "visible"
        for row in (["date", "loss"], [date(year, 1, 1), year + 0.5], [date(year, 7, 1), 1.5]):
            page.append(row)
        book.save(f"{year}.xlsx")
    assert list(read("2020.xlsx").amounts) == [2020.5, 1.5]
    with pytest.raises(InputError, match=r"\(2020, 2021\).*--sheet"):
        read("2021.xlsx")
    both = law("empirical", file="2021.xlsx", sheet=["2020", "2021"])
    assert heavysim.aggregate({"model": {"claims": both, "count": 4}})["mean"][0] == pytest.approx(4045)


@pytest.mark.parametrize(
    "cells",
    [
        ["1700000000", "1700000090"],
        ["1700000000000", "1700000090000"],
        ["1700000000000000", "1700000090000000"],
        ["1700000000000000000", "1700000090000000000"],
        ["2023-11-14T22:13:20Z", "2023-11-14T23:14:50+01:00"],
        ["14/Nov/2023:22:13:20 +0000", "14/Nov/2023:22:14:50 +0000"],
        ["11/14/2023 10:13:20 PM", "11/14/2023 10:14:50 PM"],
    ],
)
def test_times_of_day(write, cells):
    for_pandas = 10_001 * ("Z" in cells[0])
    cells = cells + [cells[0].replace("13:20Z", f"{i % 60:02}:00.{i:05}Z") for i in range(for_pandas)]
    claims = Claims(write("timestamp,x\n" + "".join(f"{cell},1.5\n" for cell in cells), "log.csv"), Hints())
    assert list(claims.times().seconds[:2]) == [1.7e9, 1.7e9 + 90]


@pytest.mark.parametrize("label", ["{} Total,", "{} Ergebnis,", "Total {},", "{},Subtotal", "{},"])
def test_a_spreadsheets_subtotals_are_no_claims(write, label):
    lines = ["year,line,loss"]
    for year, amounts in enumerate(AMOUNTS.reshape(3, 10), start=2018):
        lines += [*(f"{year},fire,{x:.2f}" for x in amounts), f"{label.format(year)},{amounts.sum():.2f}"]
    found = read(write("\n".join([*lines, f"Grand Total,,{AMOUNTS.sum():.2f}"]), "s.csv"))
    assert list(found.amounts) == list(AMOUNTS) and set(found.times) == {2018, 2019, 2020}


def test_a_stray_date_is_refused_and_so_is_a_choice_of_periods(write):
    days = [date(2020, 1, 1) + timedelta(9 * i) for i in range(90)]
    lines = [f"{day.replace(year=1952 + 4 * (i % 12))},{day},{100 + i * i}" for i, day in enumerate(days)]
    name = write("\n".join(["born,occurred,loss", *lines, "1980-05-05,1970-01-01,7"]), "d.csv")
    with pytest.raises(InputError, match="line 92: its time is far from the others"):
        read(name, date_column="occurred")
    name = write("\n".join(["born,occurred,loss", *lines]), "d.csv")
    assert read(name).times.min() == 2020
    name = write("\n".join(["born,date,loss", *lines, "1980-05-05,2019-10-01,7"]), "d.csv")
    with pytest.raises(InputError, match=r"'born' and 'date' cover different periods.*--date-column"):
        read(name)
    assert "Warning: line 92: its time is far" in " ".join(read(name, date_column="date").notes)
