"""The logs of tools that we know: where their durations are, what their times mark, and which rows are no requests."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..values import fold
from .hints import Hints
from .sheet import Sheet, numbered

_TRANSACTION = "Number of samples in transaction"


@dataclass(frozen=True)
class Tool:
    """What is known of a tool's log. Columns go by their folded names."""

    name: str = ""
    marks: str = "start"
    """Whether a row's time is that of the request's start or its end."""
    unit: str | None = None
    duration_columns: tuple[str, ...] = ()
    """The columns of durations in that `unit`."""
    column: str | None = None
    """The one that is taken by default."""
    between: tuple[str, str] | None = None
    """Or else the columns of the starts and the ends."""
    offsets: str | None = None
    """A column of the seconds from the log's start."""
    remove_others: Callable[[Sheet], None] = lambda _: None
    """Takes out the rows that are no requests."""

    def complete(self, hints: Hints) -> Hints:
        """What the user has said, and the tool's own columns where they have not."""
        if self.between and not (hints.column or hints.start_column):
            hints = replace(hints, start_column=self.between[0], end_column=self.between[1])
        if not (hints.column or hints.start_column):
            hints = replace(hints, column=self.column)
        if self.offsets and fold(hints.time_column or self.offsets) == self.offsets:
            hints = replace(hints, time_column=self.offsets, time_unit=hints.time_unit or "s")
        return hints


def _remove_jmeters_others(sheet: Sheet) -> None:
    """A transaction's row repeats the time of its requests. A sub-result, such as a redirect, is part of one."""
    transactions = _transactions(sheet)
    if not transactions.all():  # or else they are all that was saved, or that was asked for
        sheet.remove(transactions, "of JMeter's transactions")
    sheet.remove(_sub_results(sheet), "of JMeter's sub-results")


def _transactions(sheet: Sheet) -> np.ndarray:
    """The rows whose message counts a transaction's samples, and those with no message, no data and no address."""

    def cells(name: str) -> Iterable[str | None]:
        position = sheet.find(name)
        return [None] * len(sheet.lines) if position is None else sheet.columns[position]

    if not any(message == "" or str(message).startswith(_TRANSACTION) for message in set(cells("responseMessage"))):
        return np.zeros(len(sheet.lines), dtype=bool)
    rows = zip(cells("responseMessage"), cells("dataType"), cells("URL"), strict=True)
    return np.array([row == ("", "", "null") or str(row[0]).startswith(_TRANSACTION) for row in rows])


def _sub_results(sheet: Sheet) -> np.ndarray:
    """The rows labelled `Home-0` or `Home-1-0` that run during the last `Home` of their thread."""
    found = np.zeros(len(sheet.lines), dtype=bool)
    if not any(re.search(r"-\d+$", label) for label in set(sheet.columns[sheet.index("label")])):
        return found
    labels, stamps, lengths = (list(sheet.columns[sheet.index(name)]) for name in ("label", "timeStamp", "elapsed"))
    thread_column = sheet.find("threadName")
    threads = [""] * len(labels) if thread_column is None else list(sheet.columns[thread_column])

    def runs_during(row: int, parent: int) -> bool:
        with suppress(ValueError):
            after, length = float(stamps[row]) - float(stamps[parent]), float(lengths[parent])
            return after < length or (after == length and not float(lengths[row]))
        return True  # with times that are spelt out, the label must do

    last_request: dict[str, int] = {}
    for row, (label, thread) in enumerate(zip(labels, threads, strict=True)):
        parent = last_request.get(thread)
        numbered_after_it = parent is not None and re.fullmatch(re.escape(labels[parent]) + r"(-\d+)+", label)
        if parent is not None and numbered_after_it and runs_during(row, parent):
            found[row] = True
        else:
            last_request[thread] = row
    return found


def _remove_gatlings_others(sheet: Sheet) -> None:
    others = np.array([kind != "REQUEST" for kind in sheet.columns[0]])
    if not others.all():
        sheet.remove(others, "of Gatling's other kinds")


_JMETER = Tool(
    "JMeter",
    unit="ms",
    duration_columns=("elapsed", "latency", "connect"),
    column="elapsed",
    remove_others=_remove_jmeters_others,
)
_K6_CSV = Tool("k6", marks="end", unit="ms", duration_columns=("metric_value",), column="metric_value")
_K6_JSON = Tool("k6", marks="end", unit="ms", duration_columns=("data.value",), column="data.value")
_HEY = Tool(
    "hey", unit="s", duration_columns=("response_time", "response_delay"), column="response_time", offsets="offset"
)
_NGINX = Tool("nginx", marks="end", unit="s", duration_columns=("request_time", "upstream_response_time"))
_BY_NAMES = [
    ({"timestamp", "elapsed", "label"}, _JMETER),
    ({"metric_name", "timestamp", "metric_value"}, _K6_CSV),
    ({"metric", "data.time", "data.value"}, _K6_JSON),
    ({"response_time", "status_code", "offset"}, _HEY),
    *(({"request_time", time}, _NGINX) for time in ("time_local", "time_iso8601", "msec")),
]
"""Tools whose logs name their fields, by some of those names."""

_BALANCER_TIMES = ("request_processing_time", "target_processing_time", "response_processing_time")
_BALANCER_FIELDS = ("time", "balancer", "client", "target", *_BALANCER_TIMES, "status", "target_status")
_APPLICATION_BALANCER = Tool("AWS's Application Load Balancer", marks="end", unit="s", duration_columns=_BALANCER_TIMES)
_CLASSIC_BALANCER = Tool("AWS's Classic Load Balancer", unit="s", duration_columns=_BALANCER_TIMES)
_GATLING = Tool("Gatling", between=("start", "end"), remove_others=_remove_gatlings_others)
_ENVOY = Tool("Envoy")
NGINX_OR_APACHE = Tool("nginx or Apache", marks="end")
"""Apache stamps a request's start and nginx its end, in the same layout."""

_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_REQUEST = re.compile(r"[A-Z]{3,7} \S+( HTTP/[\d.]+)?")
_EPOCH_MS = re.compile(r"\d{13}")
_GATLING_KINDS = {"RUN", "USER", "REQUEST", "GROUP", "ERROR", "ASSERTION"}
_CREATION_TIME = 21
"""The position at which an Application Load Balancer also gives the time that a request came."""


def recognise(sheet: Sheet) -> Tool:
    """The tool that wrote a table, or one with no name. Fields that have no names get those that the tool implies."""
    names = set(map(fold, sheet.names))
    for needed, tool in _BY_NAMES:
        if needed <= names:
            return tool
    if sheet.has_header:
        return Tool()
    if sheet.form == "spaced":
        return _access_log(sheet)
    return _gatling(sheet) or Tool()


def _name(sheet: Sheet, first: int, *names: str) -> None:
    """Name the fields from a position on, as far as the log has them and has not named them itself."""
    for position, name in zip(range(first, len(sheet.names)), names, strict=False):
        if sheet.names[position] == numbered(position) and name not in sheet.names:
            sheet.names[position] = name


def _access_log(sheet: Sheet) -> Tool:
    requests = (i for i in range(len(sheet.names)) if any(map(_REQUEST.fullmatch, sheet.sample(i))))
    request = next(requests, None)
    if request is None:
        return Tool()
    # AWS's two layouts have the same eleven fields before the request. The newer has a protocol before those.
    time = request - 11
    if time in (0, 1) and _ISO_TIME.fullmatch(sheet.columns[time][0]):
        _name(sheet, time, *_BALANCER_FIELDS, "received_bytes", "sent_bytes", "request")
        if time == 0:
            return _CLASSIC_BALANCER
        _name(sheet, _CREATION_TIME, "request_creation_time")
        return _APPLICATION_BALANCER
    _name(sheet, request, "request")
    if request + 1 < len(sheet.names) and all(re.fullmatch(r"\d{1,3}", cell) for cell in sheet.sample(request + 1)):
        _name(sheet, request + 1, "status")
    return _ENVOY if request == 1 and _ISO_TIME.fullmatch(sheet.columns[0][0]) else NGINX_OR_APACHE


def _gatling(sheet: Sheet) -> Tool | None:
    """Its versions differ in the fields before a request's two times."""
    kinds = sheet.columns[0]
    if not set(sheet.sample(0)) <= _GATLING_KINDS or "REQUEST" not in kinds:
        return None
    row = kinds.index("REQUEST")
    times = [i for i, cells in enumerate(sheet.columns) if _EPOCH_MS.fullmatch(cells[row])]
    if len(times) != 2 or times[1] != times[0] + 1:
        return None
    _name(sheet, 0, "kind")
    _name(sheet, times[0] - 1, "request", "start", "end", "status")
    return _GATLING
