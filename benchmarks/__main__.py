"""`make bench`: every part, or those named."""

import sys

from . import books, commands, kernels, peer, solving, spread

PARTS = {
    part.__name__: part
    for part in (
        *(kernels.step, kernels.ak, kernels.acceptance, kernels.customer, solving.solver, solving.precision),
        *(commands.start, commands.scaling, commands.large, commands.logs, commands.pools, commands.study),
        *(commands.treaties, books.books, peer.peer, peer.totals, peer.book, commands.wrappers, spread.spread),
    )
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no part {min(unknown)}. Use some of: {' '.join(PARTS)}.")
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
