"""The alpha-fair utilities, which the study compares with the paper's logarithm."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class AlphaFair:
    """A formula that is the logarithm at an `alpha` of 1, and favours slow users more as `alpha` grows.

    It is in the library, and not beside the notebooks, so that sweeps under it keep their warm workers.
    """

    alpha: float
    offset: float
    scale: float
    min_rate_mbps: float

    @property
    def __name__(self) -> str:
        """What tables and plots call it."""
        return f"alpha_fair({self.alpha})"

    def __call__(self, rate_mbps: Any) -> Any:
        spare_mbps = rate_mbps - self.min_rate_mbps
        power = 1 - self.alpha
        if power == 0:
            return self.offset + self.scale * np.log(spare_mbps)
        return self.offset + self.scale * ((spare_mbps**power - 1) / power)
