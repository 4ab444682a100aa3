"""The networks that a file's arrays describe, each built when it is asked for."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from ... import _checks as check
from ...cell.assembly import assemble
from ...cell.network import Network
from ...cell.scenario import Scenario
from ...utility import InfeasibleDropError


@dataclass(frozen=True, repr=False, eq=False)
class Networks(Sequence[Network]):
    """What `load_networks` returns. A slice is such a sequence too, and pickles only its own samples."""

    source: str
    numbers: range  # of the samples, in the file
    stacked: dict[str, Any]  # arguments with a first axis of samples
    shared: dict[str, Any]
    scenario: Scenario

    def __len__(self) -> int:
        return len(self.numbers)

    @overload
    def __getitem__(self, index: int) -> Network: ...
    @overload
    def __getitem__(self, index: slice) -> "Networks": ...
    def __getitem__(self, index: int | slice) -> "Network | Networks":
        if isinstance(index, slice):
            stacked = {name: values[index] for name, values in self.stacked.items()}
            return replace(self, numbers=self.numbers[index], stacked=stacked)
        if not -len(self) <= (index := operator.index(index)) < len(self):
            raise IndexError(f"there is no network {index} among these {len(self)} of {self.source}")
        try:
            return self.build(index)
        except ValueError as error:
            sample = f", sample {self.numbers[index]}" if self.stacked else ""
            raise type(error)(f"{self.source}{sample}: {error}") from None

    def __repr__(self) -> str:
        return f"<{len(self)} network{'s' * (len(self) != 1)} from {self.source}>"

    def build(self, index: int) -> Network:
        """One sample, with errors that do not say which."""
        parts = self.shared | {name: values[index] for name, values in self.stacked.items()}
        if "gain" not in parts:
            return assemble(self.scenario, **parts)
        parts |= {name: float(parts[name]) for name in ("noise_mw", "bandwidth_hz") if name in parts}
        return Network.from_matrix(**{"weights": self.scenario.weights} | parts)

    def faults(self) -> Iterator[str]:
        """Name the samples with impossible gains. What is wrong with all samples is raised now."""
        most = 1.0 if "gain" not in self.stacked and self.shared.get("has_cellular_users", True) else 1e100
        sound = np.ones(len(self), dtype=bool)
        for name, values in self.stacked.items():
            if name.startswith("gain"):
                limit = 1e100 if name == "gain_d2d_to_d2d" else most  # its diagonal is free
                sound &= ((values >= 0) & (values <= limit)).all(axis=tuple(range(1, values.ndim)))
        errors = [self._error(int(k)) for k in np.argsort(~sound, kind="stable")[:3]]
        if all(errors):
            raise ValueError(errors[0])
        if not sound.all():
            bad = np.flatnonzero(~sound)
            yield f"indexing raises an error for sample {check.listing(bad)}. In {self._error(int(bad[0]))}"

    def _error(self, index: int) -> str | None:
        try:
            self.build(index)
        except InfeasibleDropError:
            pass
        except ValueError as error:
            return f"sample {self.numbers[index]}: {error}" if self.stacked else str(error)
        return None
