"""Runs every example in the README and the docs, page by page in one folder.

A block that names a file in its first line is saved there. A text block is what the block before it printed.
"""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import heavysim
from heavysim.cli import main
from heavysim.estimators.registry import NAMES
from heavysim.experiment.rows import KINDS
from heavysim.experiment.saved import load_results

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
EXAMPLES = [page for page in PAGES if re.search(r"^```(sh|python)$", page.read_text(), re.MULTILINE)]


def words(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_is_shown(page, cli, write, capsys):
    names, printed, frames = {"__name__": "example"}, "", []
    for language, body in FENCED.findall(page.read_text()):
        if language == "yaml" or (language == "csv" and body.startswith("# ")):
            write(body, body.split()[1])
        elif language == "sh":
            commands = [shlex.split(line, comments=True) for line in body.splitlines()]
            assert {command[0] for command in commands} == {"heavysim"}
            printed = "".join(cli(*command[1:]).stdout for command in commands)
        elif language == "python" and body.startswith("# "):
            write(body, body.split()[1])
        elif language == "python":
            exec(body, names)
            frames += [value for value in names.values() if isinstance(value, pd.DataFrame)]
            printed = capsys.readouterr().out
        elif language == "text":
            missing = [line for line in words(body) if not any(line in real for real in words(printed))]
            assert not missing, printed
    simulated = [frame for frame in frames if "z" in frame and frame.z.notna().all()]
    assert all((frame.z.abs() < 4).all() for frame in simulated)
    if "(heavysim.Estimator)" in page.read_text():
        own = [row for row in load_results(Path("results.json")).rows if row.plugin_sha256]
        assert own and all(abs(row.z) < 4 for row in own)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"(?:`|\$ )make ([\w-]+)", text)) <= set(targets)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("commands", [f"heavysim {name}" for name in main.commands]),
        ("columns", [name for kind in KINDS for name in kind.styles()]),
        ("estimators", NAMES),
        ("python", heavysim.__all__),
    ],
)
def test_the_public_surface_is_documented(page, names):
    text = (ROOT / "docs" / f"{page}.md").read_text()
    assert [name for name in names if not re.search(f"`{name}[`( ]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_are_named_exist(page):
    places = [ROOT, ROOT / "heavysim", ROOT / "heavysim/estimators"]
    for name in re.findall(r"`([a-z]+/[\w/]*(?:\.py)?)`", page.read_text()):
        assert any((place / name).exists() for place in places), name


def test_the_papers_map_names_files_that_cite_what_it_says():
    section = (ROOT / "docs/paper.md").read_text().partition("## From the paper")[2].partition("## Errata")[0]
    rows = [line.split("|")[1:4] for line in section.splitlines() if ".py`" in line]
    assert len(rows) > 10
    for subject, commands, files in rows:
        sources = " ".join((ROOT / "heavysim" / name).read_text() for name in re.findall(r"`(.*?)`", files))
        cited = re.findall(r"(?:Theorem|Proposition|Algorithm|Table) \d|\(\d+\)|Siegmund", subject)
        assert any(words in sources for words in cited), subject
        assert all((ROOT / "configs" / name).exists() for name in re.findall(r"\w+\.yaml", commands))
