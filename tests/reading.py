"""Small logs, and a way to read a file, for the tests of `files`."""

import json
from types import SimpleNamespace

from heavysim.errors import speaking
from heavysim.files.claims import Claims
from heavysim.files.hints import Hints
from heavysim.values import Section

LENGTHS = [round(0.02 + 0.013 * (7 * i % 11), 3) for i in range(40)]
"""In seconds. The logs have a request each second."""


def access_log(agent="curl/8.1", last="{:.3f}"):
    line = '192.0.2.1 - - [04/Mar/2025:10:00:{:02} +0100] "GET /a/{} HTTP/1.1" 200 {} "-" "{}" {}\n'
    return "".join(line.format(i, i % 3, 800 + i * i, agent, last.format(x)) for i, x in enumerate(LENGTHS))


def json_lines():
    records = ({"ts": 1767611179 + i, "http": {"path": "/item", "took": x}} for i, x in enumerate(LENGTHS))
    return "".join(json.dumps(record) + "\n" for record in records)


def read(name, row="claim", **options):
    with speaking("flags"):
        claims = Claims(name, Hints.of(Section(options, "")), zeros=row == "request", row=row)
        times = claims.times()
    notes = claims.sheet.notes
    return SimpleNamespace(
        amounts=claims.amounts.tolist(),
        unit=claims.unit,
        unknown=claims.unknown,
        times=times,
        sheet=claims.sheet,
        rows=claims.rows_text,
        warnings=[note.text for note in notes if note.severity],
        remarks=" ".join(note.text for note in notes if not note.severity),
    )
