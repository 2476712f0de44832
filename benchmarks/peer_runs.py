"""Runs in the peer's environment: `aggregate` on one of the paper's models, over a grid of settings."""

from __future__ import annotations

import json
import sys
import time
import warnings
from typing import Any

import numpy as np
from aggregate import build

_WAYS = {
    "Table 1": [
        ("agg P 1 claim sev lomax 2.5 poisson", "pollaczeck_khinchine"),
        ("agg P 1 year sev lomax 2.5 wait expon", "wiener_hopf"),
    ],
    "Table 2": [("agg W 1 year sev 0.25 * weibull_min 0.5 dwait [1]", "wiener_hopf")],
}
_BOOK = """port B1
  agg motor 2000 claims sev lognorm 2 cv 1.5 poisson
  agg liability 15 claims sev 60 * lomax 2.2 mixed gamma 0.2581988897471611
  agg storm 1.5 claims sev 200 * genpareto 0.4 poisson
"""


def _run(program: str, method: str, log2: int, bucket: float, levels: list[float]) -> list[dict[str, Any]]:
    start = time.perf_counter()
    ruin = getattr(build(program, log2=log2, bs=bucket), method)(1.0).ruin
    seconds = time.perf_counter() - start
    # The value at a grid point stands for that point, or for half a bucket on: both readings are offered.
    readings = (np.interp(levels, ruin.index + shift, ruin, right=np.nan) for shift in (0, bucket / 2))
    return [{"seconds": seconds, "values": [None if np.isnan(x) else x for x in values]} for values in readings]


def _total(mean: float) -> dict[str, Any]:
    start = time.perf_counter()
    total = build(f"agg T {mean} claims sev lognorm 2 poisson", log2=20)
    return {"values": [float(total.q(0.999)), float(total.tvar(0.999))], "seconds": time.perf_counter() - start}


def _book(bucket: float) -> dict[str, Any]:
    """A bucket of 0 is the peer's own choice. Its mixed gamma count takes the factor's sd, here the root of 1 / 15."""
    start = time.perf_counter()
    book = build(_BOOK, log2=20, bs=bucket)
    var = book.q(0.995)
    shares = [book.density_df.loc[var, f"exgta_{line}"] for line in ("motor", "liability", "storm")]
    return {"values": list(map(float, (var, book.tvar(0.995), *shares))), "seconds": time.perf_counter() - start}


def main() -> None:
    """Print every run's values and time as JSON."""
    warnings.simplefilter("ignore")
    name, levels = sys.argv[1], json.loads(sys.argv[2])
    if task := {"totals": _total, "book": _book}.get(name):
        print(json.dumps(min((task(levels) for _ in range(4)), key=lambda run: run["seconds"])))
        return
    runs = []
    for program, method in _WAYS[name]:
        _run(program, method, 12, 0.25, levels)  # not timed: the first call loads its parser
        for log2 in range(12, 24 if method == "pollaczeck_khinchine" else 22, 2):
            for reach in range(8, 21, 2) if name == "Table 1" else range(6, 13, 2):
                if reach < log2:
                    runs += _run(program, method, log2, 2.0 ** (reach - log2), levels)
    print(json.dumps(runs))


if __name__ == "__main__":
    main()
