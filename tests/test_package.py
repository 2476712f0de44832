import ast
import doctest
import inspect
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import heavysim
from heavysim import api, examples

PACKAGE = Path(heavysim.__file__).parent


def test_no_folder_is_crowded_or_hides_a_public_name():
    assert max(Counter(path.parent for path in PACKAGE.rglob("*.py")).values()) <= 17
    assert not {path.stem for path in PACKAGE.iterdir()} & set(heavysim.__all__)


def test_every_public_name_has_a_docstring_whose_examples_run():
    for name in heavysim.__all__:  # from the source, since a dataclass makes up a __doc__
        assert ast.get_docstring(ast.parse(inspect.getsource(getattr(heavysim, name))).body[0]), name
    for module in (api.models, api.walks, api.totals, api.queues, api.samples):
        failed, attempted = doctest.testmod(module)
        assert attempted and not failed


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], "numpy"), (["run", "--service", "lomax c=2.5", "--load", "0.5", "--levels", "1"], "numba")],
)
def test_a_command_loads_only_what_it_needs(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "heavysim", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.split("|")[-1].strip() for line in lines}
    assert "click" in loaded and not loaded & {absent, "matplotlib", "pandas"}


def test_kernels_are_cached_even_if_the_package_cannot_be_written(folder):
    shutil.copytree(PACKAGE, "heavysim", ignore=shutil.ignore_patterns("__pycache__"))
    for place in Path("heavysim").glob("**/__init__.py"):
        place.with_name("__pycache__").touch()  # in the folder's way even for root, whom no mode stops
    environment = os.environ | {"HOME": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-m", "heavysim", "run", examples.files("mm1")[0]]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr and first.stdout == second.stdout


@pytest.mark.parametrize("name", sorted(set(examples.names()) - {"pareto", "shootout"}))  # other tests run those
def test_every_example_runs_from_init(cli, name):
    cli("init", name)
    shown = cli("run", f"{name}.yaml", "--set", "replications=500").stdout
    assert shown.startswith(name) and max(map(len, shown.splitlines())) <= 80


def test_init_overwrites_nothing(cli, write):
    write("mine", "insurance.yaml")
    assert "would be lost" in cli("init", code=2).stderr
    assert Path("insurance.yaml").read_text() == "mine"


def test_a_damaged_cache_only_costs_a_compilation(folder):
    script = folder / "one.py"
    script.write_text("from heavysim.numerics.compiled import kernel\n@kernel\ndef f(x): return x + 1\nprint(f(1))")
    for suffix in ("none", "nbc", "nbi"):
        for path in folder.rglob(f"*.{suffix}"):
            path.write_bytes(b"")
        assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout == "2\n"
    assert next(folder.rglob("*.nbi")).stat().st_size
