"""A command that answers with rows: `run`, `study`, `capital`, `aggregate` and `queue`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from ..options import Given, Option
from .shared import COLUMNS, OUT, PLOT, SCHEDULER, WORKERS

if TYPE_CHECKING:
    from ..config.study import Study
    from ..experiment.results import Results
    from ..experiment.rows import Row
    from ..experiment.scheduler import Settings


class Plan(NamedTuple):
    """A command whose options have been read, and whose work has not begun."""

    study: Study
    kind: type[Row]
    """Its rows. The report finds their view and their plot by this."""
    work: Callable[[Settings], Results[Any]]


@dataclass(frozen=True, kw_only=True)
class Command:
    """The command line makes a subcommand of this, and Python's function of the same name calls it."""

    name: str
    help: str
    options: Sequence[Option[Any]]
    plan: Callable[[Any, Given], Plan]
    """From the source, which is None if the flags state the whole model, and the options."""
    activity: str
    """The word beside the progress bar."""
    argument: str = "config"
    """What the help calls the source."""
    resumable: bool = False
    """Whether an interrupted run with a file to write goes on from where it was."""

    def prepare(self, source: Any, given: Given) -> Plan:
        """The plan, once it is known that its outputs can be made and written."""
        from ..experiment.sensitivity import possible_columns
        from ..report.formats import check_outputs
        from ..report.views import chosen_columns

        plan = self.plan(source, given)
        document = plan.study.document
        if columns := COLUMNS.get(given):
            elasticities = possible_columns(plan.study) if plan.study.sensitivity else []
            chosen_columns(plan.kind, [*elasticities, *plan.study.axes], columns)
        check_outputs(OUT.get(given) or [], PLOT.get(given), [document.path, *document.files])
        return plan

    def settings(self, given: Given) -> Settings:
        """How to run the work."""
        from ..experiment.checkpoint import Checkpoint
        from ..experiment.scheduler import Settings

        out = OUT.get(given)
        checkpoint = Checkpoint(out[0]) if self.resumable and out else None
        return Settings(WORKERS.get(given), SCHEDULER.get(given), checkpoint)
