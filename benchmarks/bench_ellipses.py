"""How often the ellipses of aligned photos hold the truth, over flights drawn at random."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from harness import Context, Figure

from support.drawn_flights import GPS, RTK, SLANTED, TWO_LINES, reaches

_DRAWS = 200
_FLIGHTS = {
    "Two lines straight down, ordinary GPS": (TWO_LINES, GPS, 0),
    "Two lines straight down, RTK": (TWO_LINES, RTK, 0),
    "One line at 45°, ordinary GPS": (SLANTED, GPS, 0),
    "One line at 45°, RTK": (SLANTED, RTK, 0),
    "One photo at 45°, eight known points": (SLANTED[:1], GPS, 8),
}


def figures(context: Context) -> Iterator[Figure]:
    for name, (cameras, sigmas, known) in _FLIGHTS.items():
        found = np.concatenate([reaches(cameras, sigmas, seed, known) for seed in range(_DRAWS)])
        inside = 100 * np.mean(found <= 1)
        size = f"{1 / np.percentile(found, 95):.2f}×"
        row = f"{name}: in the ellipse", f"{inside:.1f}%", "ellipses that hold 95%", size
        yield Figure(*row, "≥ 88%", bool(inside >= 88))
