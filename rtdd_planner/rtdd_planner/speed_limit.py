"""A prediction's speed limit, as part of the not-at-fault map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtdd_core.geometry import Array
from rtdd_core.reachable import Cost, NotAtFault, Window


@dataclass(frozen=True)
class SpeedLimited:
    """Allows what `inner` does, up to a desired speed of `limit` m/s either way."""

    inner: NotAtFault
    limit: float

    def allows(self, ks: Array) -> NDArray[np.bool_]:
        allowed = np.abs(ks[:, 1]) <= self.limit
        if allowed.any():
            allowed[allowed] = self.inner.allows(ks[allowed])
        return np.asarray(allowed)

    def argmin(self, cost: Cost, window: Window, expired: Callable[[], bool]) -> Array | None:
        most = np.array([np.inf, self.limit])
        low, high = np.maximum(window[0], -most), np.minimum(window[1], most)
        return self.inner.argmin(cost, (low, high), expired) if low[1] <= high[1] else None
