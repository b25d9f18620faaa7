"""The price axis of a grid: dense where it matters, with nodes on the barriers, the strike and the spot."""

from collections.abc import Sequence

import numpy as np
from scipy.special import boxcox, inv_boxcox

from mcprice.numerics.arrays import Array

_TABLE = np.linspace(0.0, 1.0, 129)
MOST_ANCHORS = 64


class Axis:
    """Nodes from `low` to `high`, in the coordinate ((x + offset)^power − 1) / power, in which the diffusion is even.

    Each focus (place, width) draws nodes as a sinh map would; with none they are evenly spaced in that coordinate.
    `anchors` become nodes, the earlier ones first, unless that would squeeze a cell.
    """

    def __init__(
        self,
        low: float,
        high: float,
        power: float,
        offset: float,
        foci: Sequence[tuple[float, float]],
        anchors: Sequence[float],
    ) -> None:
        self.power, self.offset, self.is_even = power, offset, not foci
        self.anchors = [low, high, *[anchor for anchor in anchors if low < anchor < high][:MOST_ANCHORS]]
        places = boxcox(np.array(self.anchors) + offset, power)
        inside = [focus for focus in foci if low <= focus[0] <= high] or [(low, 1e6 * (places[1] - places[0]))]
        self.centres = boxcox(np.array([place for place, _ in inside]) + offset, power)[:, None]
        self.widths = np.array([width for _, width in inside])[:, None]
        reach = np.arcsinh((places[:2] - self.centres) / self.widths)
        self.table = np.sort(self.centres + self.widths * np.sinh(reach[:, :1] + np.diff(reach) * _TABLE), axis=None)
        self.table_ranks, self.anchor_ranks = self._rank(self.table), self._rank(places).tolist()

    def nodes(self, steps: int) -> Array:
        start, end = self.anchor_ranks[:2]
        # The explicit scheme's time step is set by the smallest cell, so an even grid keeps its anchors further apart.
        cell, apart = (end - start) / steps, 3.5 if self.is_even else 1.0
        kept = [(start, self.anchors[0]), (end, self.anchors[1])]
        for rank, anchor in zip(self.anchor_ranks[2:], self.anchors[2:], strict=True):
            if all(abs(rank - other) > apart * cell for other, _ in kept):
                kept.append((rank, anchor))
        ranks, anchors = zip(*sorted(kept), strict=True)
        indices = [round((rank - start) / cell) for rank in ranks]
        wanted = np.interp(np.arange(steps + 1), indices, ranks)
        places = np.interp(wanted, self.table_ranks, self.table)
        places -= (self._rank(places) - wanted) / (1 / np.hypot(places - self.centres, self.widths)).sum(axis=0)
        nodes: Array = inv_boxcox(places, self.power) - self.offset
        nodes[indices] = anchors
        return nodes

    def _rank(self, places: Array) -> Array:
        """Grows evenly from node to node."""
        ranks: Array = np.arcsinh((places - self.centres) / self.widths).sum(axis=0)
        return ranks
