"""Refit KDEpy's FFTKDE to a window of points, whenever the comparison asks.

Usage: refit.py POINTS SURFACE CELLS BANDWIDTH

POINTS holds x, y and a weight for each point, as little-endian float64. For each line on standard
input, this fits all the points, writes the density at the CELLS x CELLS nodes to SURFACE (x varying
fastest), and prints the seconds that the fit took.

Only fit and evaluate are timed. The decayed weights, the grid and the removal of the points off it,
which FFTKDE refuses, all come free.
"""

import sys
import time

import numpy as np
from KDEpy import FFTKDE  # type: ignore[import-not-found, import-untyped, unused-ignore]


def main(points_path: str, surface_path: str, cells: int, bandwidth: float) -> None:
    table = np.fromfile(points_path, dtype="<f8").reshape(-1, 3)
    nodes = np.arange(cells) + 0.5
    inside = ((table[:, :2] > nodes[0]) & (table[:, :2] < nodes[-1])).all(axis=1)
    points = np.ascontiguousarray(table[inside, :2])
    weights = np.ascontiguousarray(table[inside, 2])
    grid = np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)

    for _ in sys.stdin:
        start = time.perf_counter()
        density = (
            FFTKDE(kernel="gaussian", bw=bandwidth).fit(points, weights).evaluate(grid)
        )
        elapsed = time.perf_counter() - start
        density.reshape(cells, cells).T.astype("<f8").tofile(surface_path)
        print(elapsed, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4]))
