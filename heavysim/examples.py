"""The example configs. A wheel holds a copy of the repository's configs/ folder."""

from pathlib import Path

from .errors import InputError, suggest

_PACKAGE = Path(__file__).parent
FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def names() -> list[str]:
    """What `heavysim init` offers."""
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def files(name: str) -> list[Path]:
    """An example's config, followed by the tables that it reads."""
    name = name.lower().removesuffix(".yaml")
    if name not in names():
        raise InputError(f"there is no example '{name}'. {suggest(name, names())}")
    return [FOLDER / f"{name}.yaml", *sorted(FOLDER.glob(f"{name}-*.csv"))]
