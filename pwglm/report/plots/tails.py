"""A scale for a variable with a long tail, which zeros or signs bar from the log."""

from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Floats

_TAIL = 0.05  # of the rows, at each end
_LEAST_FILL = 0.25  # of a linear axis: with less, the other rows are squeezed
_WANTED_FILL = 0.4  # of the axis, for those rows on this scale
_MOST_HALVINGS = 4  # of the width, to reach that; more would tear the rows apart
_TICKS = 6


@dataclass(frozen=True)
class Tails:
    """asinh((x - origin) / width): linear near the origin, and logarithmic far off."""

    origin: float
    width: float

    @classmethod
    def of(cls, values: Floats) -> "Tails | None":
        """None, if a linear axis will do."""
        low, first, middle, last, high = np.quantile(
            values, [0, _TAIL, 0.5, 1 - _TAIL, 1], method="nearest"
        )
        bulk = last - first
        if bulk >= _LEAST_FILL * (high - low):
            return None
        if first - low > bulk > 0 and high - last > bulk:
            origin, width = middle, bulk / 2
        else:
            origin = first if high - last > bulk else last
            width = np.quantile(np.abs(values - origin)[values != origin], 0.25)
        for halving in range(_MOST_HALVINGS):
            tails = cls(float(origin), float(width) / 2**halving)
            ends = tails.forward(np.r_[low, first, last, high])
            if not bulk or ends[2] - ends[1] >= _WANTED_FILL * (ends[3] - ends[0]):
                break
        return tails

    def forward(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.origin) / self.width)

    def inverse(self, values: Floats) -> Floats:
        return self.origin + self.width * np.sinh(values)

    def spaced(self, low: float, high: float, count: int) -> Floats:
        start, end = self.forward(np.r_[low, high])
        places = self.inverse(np.linspace(start, end, count))
        places[[0, -1]] = low, high
        return places

    def ticks(self, low: float, high: float) -> list[float]:
        """The roundest number near each of some evenly spaced places."""
        start, end = self.forward(np.r_[low, high])
        step = (end - start) / (_TICKS - 1)
        zero = self.forward(np.zeros(1)) if low <= 0 <= high else start
        centres = zero + step * np.arange(-_TICKS, _TICKS + 1)
        centres = centres[(start - step / 5 < centres) & (centres < end + step / 5)]
        windows = self.inverse(np.add.outer(centres, [-step / 6, step / 6]))
        return [_roundest(*window) for window in windows]


def _roundest(low: float, high: float) -> float:
    if low <= 0 <= high:
        return 0.0
    power = 10 ** np.ceil(np.log10(max(-low, high)))
    while power > 1e-17 * max(-low, high):
        for unit in (power, power / 2, power / 5):
            tick = unit * np.round((low + high) / 2 / unit)
            if low <= tick <= high:
                return float(tick)
        power /= 10
    return float(low)
