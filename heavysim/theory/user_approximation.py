"""A user's own approximation v of P(M > d): points in a file, or a Python function."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.amounts import read_complete
from ..files.formats.reading import read_sheet
from ..numerics import SAFE_LOG, Floats
from ..numerics.piecewise import Continued
from ..numerics.roots import first_true
from .approximation import Interpolated, sampled
from .tilt import Tilt

_MAX_POINTS = 60
"""Every point of a file is a kink of v and of w, so at most this many are kept."""
_CLOSE_ENOUGH = 1e-4
"""Fewer are kept if the rest would change v by under 0.01%."""
_SAME_DISTANCE = 1e-9
"""Two distances this near each other, in relative terms, are one, as two knots of w's table would be."""
_MAX_RISE = 3.0
"""A v that rises by more e-folds than this, twentyfold, is taken to be a mistake."""
_ACCURACY = 1e-7
"""Kinks make w costly to tabulate, so less is asked of it than for the paper's v."""
_NEAREST_END = 1e-9
"""The search for where a function underflows or fails starts at this share of a step."""
_STEP_BACK = 1.01
"""The function is followed to 1% short of that place."""


def _thin(distances: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Keep the points that linear interpolation between the others would miss the most."""
    keep = np.zeros(len(logs), dtype=bool)
    keep[[0, -1]] = True
    while keep.sum() < _MAX_POINTS:
        miss = np.abs(np.interp(distances, distances[keep], logs[keep]) - logs)
        if miss.max() < _CLOSE_ENOUGH:
            break
        keep[np.argmax(miss)] = True
    return distances[keep], logs[keep]


def _read_points(path: Path) -> tuple[Floats, Floats]:
    sheet = read_sheet(path, ["distance", "value"])
    distances, values = read_complete(sheet, "distance"), read_complete(sheet, "value")
    for row in np.flatnonzero((distances < 0) | (values <= 0)):
        raise sheet.error(int(row), "a distance must be 0 or more and a value positive. Correct it.")
    order = np.argsort(distances, kind="stable")
    for row in order[1:][np.diff(distances[order]) <= _SAME_DISTANCE * distances[order][1:]]:
        raise sheet.error(int(row), f"the distance {distances[row]:g} is given twice. Keep one.")
    return _thin(distances[order], np.log(values[order]))


def _follow(function: Callable[[Floats], Floats], paper: Tilt, top: float) -> Continued:
    """A curve that follows the logarithm of a user's function, as far as a path from `top` goes or it has a value."""

    def log_v(d: Floats) -> Floats:
        with np.errstate(all="ignore"):
            try:
                values = function(d)
            except (TypeError, ValueError):  # it takes one number at a time
                values = np.vectorize(function, otypes=[float])(d)
            return np.asarray(np.log(np.broadcast_to(values, d.shape)))

    size = paper.step.size
    end = first_true(lambda d: ~(log_v(d) > -SAFE_LOG), size * _NEAREST_END, paper.reach(top)) / _STEP_BACK
    if end < size or not np.isfinite(log_v(np.zeros(1))).all():
        raise InputError("the function must return positive, finite values for an array of distances from 0 on.")
    return sampled(log_v, size, end, paper.step.up.integrated)


def user_tilt(paper: Tilt, top: float, source: Path | Callable[[Floats], Floats]) -> Tilt:
    """Steps tilted by the user's v, which goes on with the integrated tail's shape where it ends."""
    step = paper.step
    if isinstance(source, Path):
        distances, logs = _read_points(source)
        tilt = Tilt(step, Interpolated(distances, logs, step.up.integrated), distances, accuracy=_ACCURACY)
    elif callable(source):
        v = _follow(source, paper, top)
        tilt = Tilt(step, v, v.table.knots, accuracy=_ACCURACY)
    else:
        raise InputError("expected a CSV file with columns distance and value, or a function.")
    logs = np.append(0.0, tilt.v(np.append(0.0, tilt.kinks)))
    if (logs - np.minimum.accumulate(logs)).max() > _MAX_RISE:
        raise InputError("v stands for P(M > distance), so it should be at most 1 and fall. This one rises twentyfold.")
    return tilt
