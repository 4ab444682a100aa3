"""The networks that a file's arrays describe, each built when it is asked for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from ... import _checks as check
from ...cell.assembly import assemble
from ...cell.network import Network
from ...cell.scenario import Scenario
from ...utility import InfeasibleDropError
from ..doubts import about
from .shapes import GAINS, Note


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
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no network {index} among these {len(self)} of {self.source}")
        with about(self.source + f", sample {self.numbers[index]}" * bool(self.stacked)):
            return self._build(index)

    def __repr__(self) -> str:
        return f"<{len(self)} network{'s' * (len(self) != 1)} from {self.source}>"

    def _build(self, index: int) -> Network:
        parts = self.shared | {name: values[index] for name, values in self.stacked.items()}
        if "gain" not in parts:
            return assemble(self.scenario, **parts)
        parts |= {name: float(parts[name]) for name in ("noise_mw", "bandwidth_hz") if name in parts}
        return Network.from_matrix(**{"weights": self.scenario.weights} | parts)

    def check(self, note: Note) -> None:
        """Name the samples with impossible gains. What is wrong with all samples is raised now."""
        bad = np.zeros(len(self), dtype=bool)
        for name, values in self.stacked.items():
            if name.startswith("gain"):
                most = 1.0 if name in GAINS and self.shared.get("has_cellular_users", True) else 1e100
                bad |= ~((values >= 0) & (values <= most)).reshape(len(self), -1).all(axis=1)
        errors = list(map(self._error, np.argsort(bad, kind="stable")[:3]))
        if all(errors):
            raise ValueError(errors[0])
        if bad.any():
            samples = check.listing(np.flatnonzero(bad))
            note(f"indexing raises an error for sample {samples}. In {self._error(int(bad.argmax()))}")

    def _error(self, index: int) -> str | None:
        try:
            with suppress(InfeasibleDropError):
                self._build(index)
        except ValueError as error:
            return f"sample {index}: " * bool(self.stacked) + str(error)
        return None
