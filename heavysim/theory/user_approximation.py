"""A user's own approximation v of P(M > d): points in a file, or a Python function."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files.amounts import read_complete
from ..files.sheet import read_sheet
from ..numerics import Floats
from ..numerics.roots import first_true
from .approximation import Interpolated, sampled
from .tilt import Tilt

# Every point is a kink of v and of w. Points are dropped until this few are left, or none
# can go without changing v by more than 0.01%.
_MAX_POINTS = 60
_MAX_RISE = 3.0
# Kinks make w costly to tabulate, so less is asked of it than for the paper's v.
_ACCURACY = 1e-7


def _thin(distances: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Keep the points that linear interpolation between the others would miss the most."""
    keep = np.zeros(len(logs), dtype=bool)
    keep[[0, -1]] = True
    while keep.sum() < _MAX_POINTS:
        miss = np.abs(np.interp(distances, distances[keep], logs[keep]) - logs)
        if miss.max() < 1e-4:
            break
        keep[np.argmax(miss)] = True
    return distances[keep], logs[keep]


def _read_points(path: Path) -> tuple[Floats, Floats]:
    sheet = read_sheet(path, ["distance", "value"])
    distances, values = read_complete(sheet, "distance"), read_complete(sheet, "value")
    for row in np.flatnonzero((distances < 0) | (values <= 0)):
        raise sheet.error(int(row), "a distance must be 0 or more and a value positive. Correct it.")
    order = np.argsort(distances, kind="stable")
    for row in order[1:][np.diff(distances[order]) <= 1e-9 * distances[order][1:]]:
        raise sheet.error(int(row), f"the distance {distances[row]:g} is given twice. Keep one.")
    return _thin(distances[order], np.log(values[order]))


def user_tilt(paper: Tilt, top: float, source: Path | Callable[[Floats], Floats]) -> Tilt:
    """Steps tilted by the user's v, which goes on with the integrated tail's shape where it ends."""
    step = paper.step
    shape = step.up.integrated
    if isinstance(source, Path):
        distances, logs = _read_points(source)
        tilt = Tilt(step, Interpolated(distances, logs, shape), distances, accuracy=_ACCURACY)
    elif callable(source):

        def log_v(d: Floats) -> Floats:
            with np.errstate(all="ignore"):
                try:
                    values = source(d)
                except (TypeError, ValueError):  # it takes one number at a time
                    values = np.vectorize(source, otypes=[float])(d)
                return np.asarray(np.log(np.broadcast_to(values, d.shape)))

        end = first_true(lambda d: ~(log_v(d) > -600), step.size * 1e-9, paper.reach(top)) / 1.01
        if end < step.size or not np.isfinite(log_v(np.zeros(1))).all():
            raise InputError("the function must return positive, finite values for an array of distances from 0 on.")
        v = sampled(log_v, step.size, end, shape)
        tilt = Tilt(step, v, v.table.knots, accuracy=_ACCURACY)
    else:
        raise InputError("expected a CSV file with columns distance and value, or a function.")
    logs = np.append(0.0, tilt.v(np.append(0.0, tilt.kinks)))
    if (logs - np.minimum.accumulate(logs)).max() > _MAX_RISE:
        raise InputError("v stands for P(M > distance), so it should be at most 1 and fall. This one rises twentyfold.")
    return tilt
