"""Long work shows that it goes on, even while one solve reports nothing."""

import io
import sys
import threading

import pytest

from heavysim.cli import console
from heavysim.experiment import runner

RUN = ["run", "--service", "expon", "--load", 0.5, "--levels", "1,2", "--set", "sweep.model.load=[0.5,0.6,0.7]"]
LIMIT = 30
"""Seconds after which a test gives up waiting. It is never reached unless progress fails to show."""


def test_a_pipe_gets_a_line_with_the_place_of_the_work(cli, monkeypatch):
    lines, seen, level_row = [], threading.Event(), runner.level_row

    def say(line):
        lines.append(line)
        if "case 2 of 3, level 2 of 2" in line:
            seen.set()

    def slow_row(entry, level, estimate):
        if level == 1 and entry.task.question.model.load == pytest.approx(0.6):
            assert seen.wait(LIMIT)
        return level_row(entry, level, estimate)

    monkeypatch.setattr(runner, "level_row", slow_row)
    monkeypatch.setattr(console, "say", say)
    monkeypatch.setattr(console, "_FIRST_LINE", 0.001)
    monkeypatch.setattr(console, "_BETWEEN_LINES", 0.001)
    assert "so far" not in cli(*RUN).stdout
    assert all(line.startswith("Computing") and line.endswith(" s so far.") for line in lines)
    lines.clear()
    cli(*RUN, "--quiet")
    assert not lines


def test_a_terminal_gets_a_bar(monkeypatch):
    drawn = threading.Event()

    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            if "Solving" in text and "40%" in text:
                drawn.set()
            return super().write(text)

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(console, "_PATIENCE", 0.001)
    with console.progress_bar("Solving", quiet=False) as progress:
        progress(0.4)
        assert drawn.wait(LIMIT)
