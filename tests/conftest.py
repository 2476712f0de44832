import io
import json
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the test processes already fill the cores

import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import heavysim
from heavysim.cli import console, main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
pytest.register_assert_rewrite("truth")


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """What a test reads on stderr must not hang on how busy the machine is."""
    monkeypatch.setattr(console, "_FIRST_LINE", 3600)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder):
    """Run a command, and require its exit code. A traceback fails the test."""

    def call(*arguments, code=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return call


@pytest.fixture
def write(folder):
    def save(content, name="c.yaml"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return save


@pytest.fixture
def table(cli):
    """Run a command, and return its rows as a DataFrame."""

    def call(*arguments):
        return pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv").stdout))

    return call


@pytest.fixture(params=["flags", "python"])
def ask(request, table, write):
    """Put a question to a config or a file. A test that uses this runs twice: by flags, and by Python's arguments."""

    def by_flags(command, source, overrides=None, **options):
        flags = [f"--set={key}={json.dumps(value)}" for key, value in (overrides or {}).items()]
        for name, value in options.items():
            flag = "--" + name.replace("_", "-")
            values = value if isinstance(value, list) else [value]
            flags += [flag] if value is True else [f"{flag}={one}" for one in values]
        return table(command, write(json.dumps(source)) if isinstance(source, dict) else source, *flags)

    def by_python(command, source, **options):
        if command in ("aggregate", "queue") and "quantile" in options:
            options["quantiles"] = options.pop("quantile")
        return getattr(heavysim, command)(source, **options)

    return by_flags if request.param == "flags" else by_python
