"""From bytes to a table: CSV, logs between spaces, JSON lines, gzip and workbooks."""

import csv
import gzip
import io
import json
import os
import re
import tarfile
import zipfile
import zlib
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutation import mutated
from reading import LENGTHS, access_log, json_lines, read

from heavysim import InputError
from heavysim.files.column import Column
from heavysim.files.formats import content, reading

AGENT = "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko)"
LOSSES = [round(100.25 + 37.5 * i, 2) for i in range(40)]
DAYS = [date(2020, 1, 13) + timedelta(9 * i) for i in range(40)]


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "note", [AGENT, "Fire; smoke; water", "a|b|c", "a, b", 'a "b"', "see file\n", "text, more; text\n" * 30, "a\tb"]
)
def test_the_delimiter_is_the_one_that_splits_header_and_rows_alike(write, header, delimiter, note):
    rows = [["date", "loss", "note"]] * header + [[day, loss, note] for day, loss in zip(DAYS, LOSSES, strict=True)]
    found = read(write(as_csv(rows, delimiter=delimiter), "c.csv"))
    assert found.amounts == LOSSES and not found.warnings


@settings(max_examples=150)
@given(st.lists(st.text('ab ,;|\t"\n', max_size=12), min_size=8, max_size=8), st.sampled_from(",;\t|"))
def test_whatever_the_csv_module_writes_is_read(tmp_path_factory, notes, delimiter):
    path = tmp_path_factory.getbasetemp() / "notes.csv"
    rows = [["date", "note", "loss"], *zip(DAYS, notes, LOSSES, strict=False)]
    path.write_bytes(as_csv(rows, delimiter=delimiter).encode())
    assert read(path).amounts == LOSSES[:8]


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("date,loss,note\n2020-01-15,1.5,Fire; 2; water\n2020-02-15,2.5,Hail; 3; ice\n", [1.5, 2.5]),
        ("Fire losses, all regions\n15.01.2020;1200,50\n20.06.2020;350,25\n", [1200.5, 350.25]),
        ("Fire losses\nP1\tJan 13, 2018\t292.69\nP2\tJan 14, 2018\t470.66\n", [292.69, 470.66]),
        ("date loss\n2020-01-15 1200,50\n2020-06-20 350,25\n", [1200.5, 350.25]),
        ("2020-01-15 1200,50\n2020-06-20 350,25\n", [1200.5, 350.25]),
        ("5 Jan 2020,350\n6 Jan 2020,420\n", [350, 420]),
        ("2020-01-15 10:00:00,350\n2020-01-15 10:00:01,420\n", [350, 420]),
        ('loss,note\n1.5,12" pipe\n2.5,"so" said\n', [1.5, 2.5]),
        ("1 200\n3 450\n", [1200, 3450]),
        ("1,350\n2,420\n3,78\n", [350, 420, 78]),
        ("1,35\n1,42\n1,78\n", [1.35, 1.42, 1.78]),
        ("2025-03-04 10:00:00 ,30\n2025-03-04 10:00:01 ,41\n", [30, 41]),
    ],
)
def test_commas_and_spaces_also_stand_inside_cells(write, text, amounts):
    assert read(write(text, "c.csv")).amounts == amounts


@pytest.mark.parametrize("mark", ["#", "#Fields:"])
def test_the_mark_before_a_header_is_no_column(write, mark):
    name = write(f"{mark} date bytes time-taken\n2020-01-15 512 31\n2020-01-16 256 47\n", "iis.log")
    assert read(name, column="time-taken").amounts == [31, 47]
    assert read(write("#,loss\n1,31.5\n2,47.5\n", "c.csv"), column="loss").amounts == [31.5, 47.5]


def test_the_delimiter_can_be_named(ask, write):
    name = write("day~loss\n" + "".join(f"a,{i};~{x}\n" for i, x in enumerate(LOSSES)), "c.txt")
    found = ask("queue", name, delimiter="~", unit="ms", rate=1, quantile=0.5)
    assert found.utilisation[0] == pytest.approx(np.mean(LOSSES) / 1000, rel=1e-3)


def test_a_delimiter_by_its_name_or_one_that_does_not_fit(write):
    assert read(write("a 1.5\nb 2.5\n", "c.txt"), delimiter="space").amounts == [1.5, 2.5]
    assert read(write("who loss\na 1.5\nb 2.5\n", "c.txt"), delimiter=" ").amounts == [1.5, 2.5]
    assert read(write("1,5\t7\n2,5\t8\n", "c.txt"), delimiter="\\t", column="1").amounts == [1.5, 2.5]
    with pytest.raises(InputError, match=r"has no ';', and seems to be split by ','"):
        read(write("a,loss\nx,1.5\ny,2.5\n", "c.csv"), delimiter=";")
    with pytest.raises(InputError, match="one character"):
        read("c.csv", delimiter="::")


@pytest.mark.parametrize("rest", ["", '2020-04-15,4.5,"fire"\n'])
def test_a_quote_that_is_never_closed_is_refused(write, rest):
    text = 'date,loss,note\n2020-01-15,1.5,a\n2020-02-15,2.5,"b\n2020-03-15,3.5,c\n' + rest
    with pytest.raises(InputError, match="line 3: a quote is never closed"):
        read(write(text, "c.csv"))


def test_a_blank_between_spaces_is_warned_of(write):
    text = "line loss year\nfire 1.5 2018\nfire  2019\nhail 2.5 2020\nhail 3.5 2020\n"
    assert "Write NA for it on line 3" in read(write(text, "c.txt"), column="loss").warnings[0]
    assert not read(write(text.replace("  ", " NA "), "c.txt")).warnings
    assert not read(write("year loss note\n2018 1.5 fire\n2019 2.5\n", "c.txt")).warnings


def test_a_cell_past_the_limit_is_named(write):
    with pytest.raises(InputError, match="line 402: a cell has more than the limit of 131,072"):
        read(write("loss,note\n" + "1.5,a\n" * 400 + "2.5," + "a" * 140_000, "c.csv"))


def test_ditto_marks_that_swallow_rows_are_warned_of(write):
    text = 'date,loss,note\n2020-01-15,1.5,"\n2020-02-15,2.5,b\n2020-03-15,3.5,"\n2020-04-15,4.5,a\n'
    assert re.search("look like rows.*line 2", read(write(text, "c.csv")).warnings[0])


def test_a_byte_that_windows_1252_lacks(write):
    name = write(b"line,loss\n\x81\xe9,1.5\nb,2.5\n", "c.csv")
    assert reading.read_sheet(Path(name)).columns[0][0] == "\x81é"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("text", "column"),
    [
        (access_log(), "10"),
        (access_log(agent=AGENT), "10"),
        (access_log(agent=r"say \"a b\" [now]"), "10"),
        (access_log(last='rt={:.3f} uct="0.001"'), "rt"),
        (access_log(last='urt="{:.3f}"'), "10"),
        (access_log().replace("192.0.2.1", "[2001:db8::1]:80"), "10"),
        ("ip ident user time request status bytes from agent took\n" + access_log(), "took"),
        (access_log(last="{:.3f} 0.001").replace("0.001\n", "5.001, 4.019\n", 9), "10"),
        (access_log().replace("192.0.2.1", "192.0.2.1, 10.0.0.1", 9), "10"),
        (access_log().replace("\n", ' err="no route"\n', 9), "10"),
        (json_lines(), "http.took"),
        (json_lines().replace("\n", "\r\n\r\n"), "HTTP.Took"),
        ("".join(f"2026-01-05 10:00:{i:02},123 INFO {x:.3f}\n" for i, x in enumerate(LENGTHS)), "4"),
        ("".join(f'ts=2026-01-05T10:00:{i:02}Z msg="a b" took={x}\n' for i, x in enumerate(LENGTHS)), "took"),
    ],
)
def test_logs_plain_and_gzipped(write, pack, text, column):
    found = read(write(pack(text.encode()), "log"), "request", column=column)
    assert found.amounts == LENGTHS and not found.warnings
    assert np.diff(found.times.seconds) == pytest.approx(1)


def test_a_refusal_numbers_the_fields(write):
    name = write(access_log(), "access.log")
    fields = r"line 1 are 1: 192.0.2.1 \| 2: - .* 5: GET /a/0 HTTP/1.1 \(request\) .* 10: 0.020$"
    for options in ({}, {"column": "took"}, {"column": "11"}, {"column": "9"}):
        with pytest.raises(InputError, match=fields):
            read(name, "request", **options)
    with pytest.raises(InputError, match="--column"):  # its bytes are no duration
        read(write(access_log(last=""), "access.log"), "request")


@pytest.mark.parametrize(
    ("text", "column", "stray"),
    [
        (access_log(), "10", "2025/03/04 10:00:07 [error] 29#29: *1 upstream timed out"),
        (access_log(), "10", access_log().split("\n")[0] + " 0.001"),
        (access_log(), "10", access_log()[:70]),
        (json_lines(), "http.took", '{"ts": 1767611186, "http": {"to'),
        (json_lines(), "http.took", "Traceback (most recent call last):"),
        (json_lines(), "http.took", "[" * 5000),
        (json_lines(), "http.took", "12"),
    ],
)
@pytest.mark.parametrize("at", [0, 7, 40])
def test_a_stray_line_is_left_out_and_listed_but_many_are_refused(write, text, column, stray, at):
    lines = text.splitlines()
    found = read(write("\n".join([*lines[:at], stray, *lines[at:]]), "log"), "request", column=column)
    assert found.amounts == LENGTHS and re.fullmatch(f"left out 1 line with.*: line {at + 1}.", found.warnings[0])
    assert found.sheet.left_out[0][::2] == (at + 1, stray[:100])
    assert read(write("\n".join([*lines, *[stray] * 3]), "log"), "request", column=column).amounts == LENGTHS
    with pytest.raises(InputError, match=r"4 lines with.*: lines 41, 42, 43, 44. That is too many"):
        read(write("\n".join([*lines, *[stray] * 4]), "log"), "request", column=column)


def test_a_long_log_may_have_one_stray_line_in_twenty(write):
    assert len(read(write(json_lines() * 5 + "x\n" * 10, "log"), column="http.took").amounts) == 200
    with pytest.raises(InputError, match="11 lines"):
        read(write(json_lines() * 5 + "x\n" * 11, "log"), column="http.took")


def test_json_numbers_have_a_point_and_fields_may_come_late(write):
    records = [{"loss": 1.125 if i % 2 else 500 + i % 7, "tags": [1], "x": None} for i in range(600)]
    records[400] |= {"why": {"fire": True}, "loss": 7}
    name = write("\n".join(map(json.dumps, records)), "c.jsonl")
    assert read(name).amounts == [one["loss"] for one in records]
    assert read(name, where="why.fire=true").amounts == [7]
    assert read(write('{"loss": "1.200,50"}\n{"loss": "3,25"}\n', "c.jsonl")).amounts == [1200.5, 3.25]
    with pytest.raises(InputError, match="limit of 500 fields"):
        read(write("\n".join(json.dumps({f"k{i}": 1}) for i in range(501)), "c.jsonl"))


@pytest.mark.parametrize("indent", [None, 1])
def test_one_json_document_is_refused_with_the_cure(write, indent):
    with pytest.raises(InputError, match="one object on each line"):
        read(write(json.dumps([{"loss": 1.5}, {"loss": 2.5}], indent=indent), "c.json"))


def test_queue_tells_json_lines_from_a_config(ask, write):
    found = ask("queue", write(json_lines(), "results.json"), unit="s", quantile=0.5)
    assert found.utilisation[0] == pytest.approx(np.mean(LENGTHS), rel=1e-3)
    config = '{"model": {"load": 0.5, "service": {"distribution": "mixture", "components": [\n%s,\n%s\n]}}}'
    name = write(config % (('{"weight": 0.5, "distribution": "expon"}',) * 2), "c.json")
    assert ask("queue", name, quantile=0.5).utilisation[0] == pytest.approx(0.5)


def test_a_gzip_that_is_cut_off_or_damaged(write):
    packed = gzip.compress((json_lines() * 50).encode())
    cut = packed[: len(packed) // 2]
    line = 1 + zlib.decompressobj(31).decompress(cut).count(b"\n")
    with pytest.raises(InputError, match=f"log.gz, line {line}: the gzip file is cut off"):
        read(write(cut, "log.gz"))
    with pytest.raises(InputError, match="line 2001: the gzip file is damaged"):
        read(write(packed[:-8] + bytes(8), "log.gz"))


def test_the_limit_is_on_the_unpacked_text(write, monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 10**6)
    text = b"1.5\n2.5\n" * 125_000
    assert len(read(write(gzip.compress(text), "c.gz")).amounts) == 250_000
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(write(gzip.compress(text + b"3"), "c.gz"))


def test_a_tar_archive_is_named(write):
    with tarfile.open("c.tar.gz", "w:gz") as archive:
        archive.add(write("loss\n1.5\n2.5\n", "c.csv"))
    with pytest.raises(InputError, match="tar archive"):
        read("c.tar.gz")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_blocks_end_where_lines_do(write, monkeypatch, encoding):
    monkeypatch.setattr(content, "_BLOCK", 100)
    text = "Höhe\r\n" + "".join(f"{x} €\r\n" for x in LOSSES)
    found = read(write(text.encode(encoding), "c.csv"))
    assert found.amounts == LOSSES and found.sheet.lines == list(range(2, 42))


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="pipes have no paths here")
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_pipe(pack):
    out, into = os.pipe()
    with os.fdopen(into, "wb") as pipe:
        pipe.write(pack(json_lines().encode()))
    with os.fdopen(out):
        assert read(f"/dev/fd/{out}").amounts == LENGTHS


@pytest.mark.parametrize("length", [1, 4095, 4096, 10_000])
def test_a_column_behaves_as_a_list(length):
    cells, rng = [f"{i}\0é\ud800" for i in range(length)], np.random.default_rng(0)
    column = Column(cells[:100])
    column.extend(cells[100:])
    for _ in range(3):
        assert (list(column), len(column), column[len(cells) - 1]) == (cells, len(cells), cells[-1])
        assert column.sample() == cells[:: 1 + len(cells) // 200] and column.index(cells[-1]) == len(cells) - 1
        kept = np.append(True, rng.random(len(cells) - 1) < 0.7)
        column.keep(kept)
        cells = [cell for cell, keep in zip(cells, kept, strict=True) if keep]


@settings(max_examples=300)
@given(
    st.sampled_from(
        [access_log().encode(), json_lines().encode(), gzip.compress(json_lines().encode(), mtime=0)]
    ).flatmap(mutated),
    st.sampled_from([{}, {"column": "10"}, {"column": "http.took"}]),
)
def test_a_mutated_log_is_read_or_refused(tmp_path_factory, text, options):
    path = tmp_path_factory.getbasetemp() / "mutated.log"
    path.write_bytes(text)
    try:
        assert min(read(path, "request", **options).amounts) >= 0
    except InputError as error:
        assert "mutated.log" in str(error)


def workbook(rows, merged=(), formats=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, number_format in (formats or {}).items():
        book.active[cell].number_format = number_format
    book.save("c.xlsx")
    return "c.xlsx"


def test_a_merged_range_holds_its_value_on_each_row(folder):
    lines = ["fire", None, None, "motor", None, None, "fire", None]
    rows = [["Losses"], ["line", "date", "loss"], *zip(lines, DAYS, LOSSES, strict=False), ["Source: ours"]]
    found = read(workbook(rows, ["A1:C1", "A3:A5", "A6:A7", "A9:A10", "A11:C11"]), where="line=fire")
    assert found.amounts == [LOSSES[i] for i in (0, 1, 2, 6, 7)] and not found.warnings
    assert "fill it down" in read(workbook(rows[:-1]), where="line=fire").warnings[0]


def test_a_label_that_is_merged_across_holds_in_each_column(folder):
    rows = [
        ["line", "kind", "loss"],
        ["fire", None, 1.5],
        [None, None, 2.5],
        ["motor", "fire", 3.5],
        ["motor", "hail", 4],
    ]
    assert read(workbook(rows, ["A2:B3"]), where="kind=fire").amounts == [1.5, 2.5, 3.5]


def test_a_merged_amount_is_one_claim(folder):
    rows = [["date", "claimant", "loss"], [DAYS[0], "a", 1.5], [None, "b", None], [DAYS[1], "c", 2.5], [None], [None]]
    name = workbook(rows, ["A2:A3", "C2:C3", "C4:C6"])
    assert read(name).amounts == [1.5, 2.5] and read(name).unknown == 1
    book = openpyxl.load_workbook(name)
    book.copy_worksheet(book.active).title = "More"
    book.save(name)
    assert read(name, sheet=["Sheet", "More"]).amounts == [1.5, 2.5] * 2


def with_saved_values(name, value, calculated):
    """As a program would save the formulas: all with one value."""
    with zipfile.ZipFile(name) as source, zipfile.ZipFile("saved.xlsx", "w") as target:
        for item in source.namelist():
            xml = re.sub(rb"<v ?/>|<v></v>", b"<v>%d</v>" % value, source.read(item))
            target.writestr(item, xml.replace(b'fullCalcOnLoad="1"', b"") if calculated else xml)
    return "saved.xlsx"


def test_formulas_without_a_saved_value_are_refused(folder):
    name = workbook([["date", "usd", "eur"], *([DAYS[i], LOSSES[i], f"=B{i + 2}*0.9"] for i in range(12))])
    for unsaved in (name, with_saved_values(name, 0, calculated=False)):
        for options in ({}, {"column": "eur"}):
            with pytest.raises(InputError, match=r"in column 'eur' ha(s|ve) no saved value.*save it"):
                read(unsaved, **options)
        assert read(unsaved, column="usd").amounts == LOSSES[:12]
    assert read(with_saved_values(name, 0, calculated=True)).amounts == LOSSES[:12]
    assert read(with_saved_values(name, 7, calculated=False), column="eur").amounts == [7] * 12


def test_an_unsaved_total_is_passed_over_but_no_other_formula(folder):
    rows = [["date", "loss"], *zip(DAYS[:5], LOSSES, strict=False), ["Yhteensä", "=SUM(B2:B6)"]]
    assert read(workbook(rows)).amounts == LOSSES[:5]
    rows[3] = [DAYS[2], "=100+200"]
    with pytest.raises(InputError, match="line 4: the formula"):
        read(workbook(rows))


@pytest.mark.parametrize("euros", ["[$€-2] #,##0.00", '#,##0.00\\ "€"', "#,##0.00\\ [$EUR]"])
def test_currencies_in_the_formats_are_not_pooled(folder, euros):
    rows = [["date", "loss"], *zip(DAYS[:3], [1200, 2.5, 3.5], strict=True)]
    assert read(workbook(rows, formats={"B2": euros, "B3": "[$-409]0.00", "B4": euros})).amounts == [1200, 2.5, 3.5]
    for dollars in ("[$$-409]#,##0.00", '"$"#,##0.00'):
        with pytest.raises(InputError, match=r"line 4: this amount is in \$, another currency"):
            read(workbook(rows, formats={"B2": euros, "B4": dollars}))


@pytest.mark.parametrize("clock", [False, True])
def test_a_spreadsheets_own_durations(folder, clock):
    seconds = [208, 52.5, 3700, 6] + [90_000] * (not clock)
    spans = [timedelta(seconds=x) for x in seconds]
    cells = [(datetime.combine(DAYS[0], time()) + span).time() for span in spans] if clock else spans
    found = read(workbook([["start", "length"], *zip(DAYS, cells, strict=False)]), "request")
    assert (found.amounts, found.unit) == (seconds, "s")
