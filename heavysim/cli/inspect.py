"""`heavysim inspect`."""

from pathlib import Path

from ..commands.run import QUESTION_OPTIONS
from ..commands.shared import QUIET, format_option, overrides_of, study_of
from ..options import Given
from .console import in_colour, progress_bar, show
from .flags import file_argument, subcommand

FORMAT = format_option("json", "markdown", "latex")


@subcommand("inspect", file_argument("config", required=False), (*QUESTION_OPTIONS, FORMAT, QUIET))
def inspect(config: Path | None, given: Given) -> None:
    """Show what theory says before any simulation."""
    from ..analyses.inspection import inspect_study
    from ..experiment.results import to_json
    from ..report.formats import render_blocks
    from ..report.theory import theory_blocks

    form = FORMAT.need(given)
    study = study_of(config, given, overrides_of(given, QUESTION_OPTIONS))
    with progress_bar("Inspecting", bool(QUIET.get(given))):
        found = inspect_study(study)
    show(to_json(found) if form == "json" else render_blocks(theory_blocks(found), form, in_colour()))
