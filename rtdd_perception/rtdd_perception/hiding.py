"""Which parts of the frontier have room behind them for a person."""

from __future__ import annotations

import numpy as np

from rtdd_core.geometry import Array
from rtdd_core.occupancy import OccupancyMap
from rtdd_core.prediction import Region, pack
from rtdd_perception import lines
from rtdd_perception.beams import Mask, lengths
from rtdd_perception.structure import near_solid

HIDER_WIDTH = 0.3  # m; `tracked` expects nothing narrower to step out of hiding
_SHADOW_MARGIN = 0.03  # m by which a shadow is, at least, drawn wider than it is
_ROUGHNESS = 0.04  # m; of the frontier's outline


def has_room(
    starts: Array, ends: Array, rings: list[Array], known_map: OccupancyMap | None
) -> Mask:
    """Whether a disc of HIDER_WIDTH fits on the right of each piece, clear of free space and walls.

    So a table leg hides nobody, and nor does the sliver along a wall beyond a corner.
    """
    along = (ends - starts) / np.maximum(lengths(ends - starts), 1e-12)[:, None]
    middles, radius = (starts + ends) / 2, HIDER_WIDTH / 2 + _SHADOW_MARGIN
    centres = middles + (radius + _ROUGHNESS) * along[:, ::-1] * (1, -1)
    edges = pack([Region(ring, 0.0, closed=False) for ring in rings])
    room = lines.escaped(centres, np.full(len(centres), radius), 0.0, *edges)
    if known_map is not None:
        # Where the lidar sees into solid cells they are unexplored, not wall.
        room &= ~near_solid(known_map, centres, radius) | known_map.is_solid(middles)
    return room
