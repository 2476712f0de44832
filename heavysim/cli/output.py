"""Where results go: standard output, files, a plot."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..commands.shared import COLUMNS, DIGITS, FORMAT, FRAGMENT, LAYOUT, OUT, PLOT, Y
from ..options import Given
from .console import in_colour, say, show

if TYPE_CHECKING:
    from ..experiment.results import Results
    from ..report.views import Look


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """How the flags want results shown and written."""

    form: str
    """That of standard output."""
    look: Look
    out: list[Path]
    plot: Path | None
    y: str

    @classmethod
    def of(cls, given: Given) -> Delivery:
        """Read before any work, so that a wrong flag costs nothing."""
        from ..report.views import Look

        look = Look(LAYOUT.get(given), COLUMNS.get(given) or (), DIGITS.get(given), bool(FRAGMENT.get(given)))
        form, out = FORMAT.need(given), OUT.get(given) or []
        if look.fragment and form == "table" and not out:  # --fragment alone asks for LaTeX
            form = "latex"
        return cls(form=form, look=look, out=out, plot=PLOT.get(given), y=Y.need(given))

    def deliver(self, results: Results[Any], printed: bool = True) -> None:
        """Print, then write: whichever fails, the other is still done. A warning that is not printed goes to stderr."""
        from ..files import disk
        from ..report.formats import picture_format, render, save, unshown_warnings

        try:
            if printed:
                show(render(results, self.form, self.look, colour=in_colour()))
            for line in unshown_warnings(results, self.form if printed else None, self.look):
                say(line)
        finally:
            save(results, self.out, self.look)
        if self.plot is not None:
            from ..report.canvas import picture
            from ..report.plots import results_plot

            disk.replace(self.plot, picture(results_plot(results, self.y), picture_format(self.plot)))
