"""`heavysim report`."""

from pathlib import Path

from ..commands.shared import LAYOUT, OUTPUT_OPTIONS, Y
from ..errors import InputError
from ..options import Given
from .flags import file_argument, subcommand
from .output import Delivery


@subcommand("report", file_argument("results"), (*OUTPUT_OPTIONS, LAYOUT, Y))
def report(results: Path, given: Given) -> None:
    """Make a page, a table or a plot from results saved as JSON or CSV."""
    from ..experiment.saved import load_results
    from ..report.formats import check_outputs

    delivery, saved = Delivery.of(given), load_results(results)
    check_outputs(delivery.out, delivery.plot, [results])
    only_files = delivery.form == "table" and bool(delivery.out or delivery.plot)
    try:
        delivery.deliver(saved, printed=not only_files)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{results} has been changed since heavysim wrote it. Run the config again.") from None
