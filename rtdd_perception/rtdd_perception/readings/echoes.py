"""What each range of a scan means, and what a lidar's silence is worth, learnt from its data."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rtdd_core.world.geometry import Array
from rtdd_core.world.sensing import ReadingError, Scan
from rtdd_perception.lines import Mask, following, preceding
from rtdd_perception.settings import Settings

_RING = 0.25  # m; losses are counted by range, in rings this wide
_RINGS = 1201
_LEAST_SAMPLES = 10  # in a ring, before it says anything
_LOSSY = 0.005  # share of the beams that meet a surface and give no echo
_UNRELIABLE = 0.6  # likewise, at ranges where silence shows nothing
_CHANCE = 1e-5  # of a run of lost beams so long that it is taken for open space
_LARGEST_CODE = 0.02  # m; a longer range below the minimum may be a real, near thing
_FAR = 0.7  # share of the reach at which a surface that falls silent has run out of range
_SEPARATE_RUNS = 3  # of silence in one scan; whatever covers part of a lidar makes fewer
_LIVELY = 0.1  # share of the beams with an echo, which cannot all vanish at once


class Echoes:
    """Decodes one lidar's ranges.

    +inf always means "no echo". A lidar that never writes it is watched for the value that it
    writes instead. Beams lost on a surface are often spelt the same, so silence is then trusted
    only in long runs, and only as far as this lidar is seen to echo reliably.
    """

    def __init__(self, settings: Settings) -> None:
        self.no_echo = settings.no_echo
        self.no_echo_range = settings.no_echo_range or math.inf  # m
        self.loss = 0.0  # share of the beams on a surface that are spelt as "no echo"
        self.lost_run = 0  # the most beams in a row that it may lose by chance, however spelt
        self.reports_too_close = False  # whether it has been seen to write -inf
        self._settings = settings
        self._missing = 0
        self._written: Counter[str | float] = Counter()
        self._looks_like_no_echo: set[str | float] = set()
        self._infinite = 0
        self._tried, self._lost = np.zeros((2, _RINGS))
        self._echo_share = 0.0

    @property
    def lossy(self) -> bool:
        return self.loss > _LOSSY

    def decode(self, scan: Scan, reach: float) -> tuple[Array, Mask]:
        """Return how far each beam met nothing (NaN if unknown), and whether it ends on something.

        Raises ReadingError if the lidar seems covered or dead.
        """
        with np.errstate(invalid="ignore"):  # signalling NaNs
            raw = np.asarray(scan.ranges, dtype=np.float64)
        # Many drivers write range_max itself for no echo, so a beam of full length is no surface.
        silent = (raw == math.inf) | (np.abs(raw / scan.range_max - 1) < 1e-6)
        echo = (raw > 0) & (raw >= scan.range_min) & (raw < scan.range_max) & ~silent
        for code in self._settings.no_echo:
            echo &= ~_spelt(raw, scan, code)
        too_close = raw == -math.inf
        self.reports_too_close |= bool(too_close.any())
        if not (echo | too_close).any() and self._echo_share > _LIVELY:
            raise ReadingError(
                f"0 of its {len(raw)} beams echo, where many did: it may be covered or dead"
            )
        self._echo_share = np.count_nonzero(echo) / len(echo)
        if self._settings.learns_no_echo:
            self._learn_spelling(raw, scan, echo, silent, reach)
        for code in self.no_echo:
            silent |= _spelt(raw, scan, code)
        echoes = np.where(echo, raw, math.inf)
        self._learn_losses(echoes, silent)

        ranges = np.where(echo, np.minimum(raw, reach), math.nan)
        ranges[silent] = self._silent_ranges(echoes, min(reach, self.no_echo_range))[silent]
        ranges[too_close] = 0.0
        return ranges, too_close | (echoes < reach)

    def _silent_ranges(self, echoes: Array, reach: float) -> Array:
        """How far each beam shows free space, were it silent."""
        if not self.lossy:
            return np.full(len(echoes), reach)
        size = _longest_run(self.loss) + 1
        quiet = minimum_filter1d(echoes == math.inf, size, mode="wrap")
        return np.where(maximum_filter1d(quiet, size, mode="wrap"), reach, math.nan)

    def _learn_spelling(
        self, raw: Array, scan: Scan, echo: Mask, silent: Mask, reach: float
    ) -> None:
        self._infinite += int(silent.sum())
        if not (echo | silent).all():
            codes = raw[(raw > 0) & (raw < min(scan.range_min, _LARGEST_CODE))].round(3)
            far = echo & (raw > _FAR * reach)
            beside_far = preceding(far) | following(far)
            for code in ("nan", "zero", "above_maximum", *np.unique(codes).tolist()):
                spelt = _spelt(raw, scan, code) & ~silent
                self._written[code] += int(spelt.sum())
                runs = (spelt[1:] & echo[:-1]).sum()
                if runs >= _SEPARATE_RUNS or (spelt & beside_far).any():
                    self._looks_like_no_echo.add(code)
        self.no_echo = tuple(
            code
            for code, count in self._written.most_common(1)
            if code in self._looks_like_no_echo and count > 100 * self._infinite
        )

    def _learn_losses(self, echoes: Array, silent: Mask) -> None:
        """A beam between two echoes from one surface must have met that surface too."""
        before, after = echoes[:-2], echoes[2:]
        with np.errstate(invalid="ignore"):
            between = np.abs(before - after) < 0.1 + 0.03 * np.minimum(before, after)
        rings = np.minimum(before[between] / _RING, _RINGS - 1).astype(np.int64)
        self._tried += np.bincount(rings, minlength=_RINGS)
        self._lost += np.bincount(rings[silent[1:-1][between]], minlength=_RINGS)
        self.loss = float(self._lost.sum() / (self._tried.sum() + _LEAST_SAMPLES))
        self._missing += int((echoes[1:-1][between] == math.inf).sum())
        self.lost_run = _longest_run(self._missing / (self._tried.sum() + _LEAST_SAMPLES))
        guessed = self._settings.learns_no_echo and self.no_echo
        if self._settings.no_echo_range is None and (self.lossy or guessed):
            poor = self._lost >= _UNRELIABLE * self._tried
            within = np.cumsum(poor & (self._tried >= 3 * _LEAST_SAMPLES)) == 0
            reliable = np.flatnonzero(within & ~poor & (self._tried >= _LEAST_SAMPLES))
            self.no_echo_range = _RING * (int(reliable.max(initial=0)) + 1)


def _longest_run(loss: float) -> int:
    """An even number of beams in a row, more than which are hardly ever lost by chance."""
    return 2 * math.ceil(math.log(_CHANCE) / math.log(min(loss, 0.7)) / 2) if loss > _LOSSY else 0


def _spelt(raw: Array, scan: Scan, code: str | float) -> Mask:
    if code == "nan":
        return np.isnan(raw)
    if code == "below_minimum":
        return np.isfinite(raw) & (raw < scan.range_min)
    if code == "above_maximum":
        return raw > scan.range_max
    spelt: Mask = raw == 0 if code == "zero" else np.abs(raw - float(code)) < 4e-4
    return spelt
