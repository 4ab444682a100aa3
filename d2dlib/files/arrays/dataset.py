"""The networks that a file's arrays describe, each built when it is asked for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._checks import listing
from ...cell.assembly import assemble
from ...cell.network import Network
from ...cell.scenario import Scenario
from ...utility import InfeasibleDropError
from ..messages import about
from .shapes import ALL_GAINS, GAINS, Note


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

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            stacked = {name: values[index] for name, values in self.stacked.items()}
            return replace(self, numbers=self.numbers[index], stacked=stacked)
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no network {index} among these {len(self)} of {self.source}")
        parts = self.shared | {name: values[index] for name, values in self.stacked.items()}
        with about(self.source + f", sample {self.numbers[index]}" * bool(self.stacked)):
            if "gain" not in parts:
                return assemble(self.scenario, **parts)
            parts |= {name: float(parts[name]) for name in ("noise_mw", "bandwidth_hz") if name in parts}
            return Network.from_matrix(**{"weights": self.scenario.weights} | parts)

    def __repr__(self) -> str:
        return f"<{len(self)} network{'s' * (len(self) != 1)} from {self.source}>"

    def check(self, note: Note) -> None:
        """Name the samples with impossible gains. What is wrong with all samples is raised now."""
        bad = np.zeros(len(self), dtype=bool)
        for name, values in self.stacked.items():
            if name in ALL_GAINS:
                most = 1.0 if name in GAINS and self.shared.get("has_cellular_users", True) else 1e100
                bad |= ~((values >= 0) & (values <= most)).reshape(len(self), -1).all(axis=1)
        errors = list(map(self._error, bad.argsort(kind="stable")[:3]))
        if all(errors):
            raise ValueError(errors[0])
        if bad.any():
            first = self._error(bad.argmax()).removeprefix(f"{self.source}, ")
            note(f"indexing raises an error for sample {listing(np.flatnonzero(bad))}. In {first}")

    def _error(self, index: Any) -> str:
        try:
            with suppress(InfeasibleDropError):
                self[index]
        except ValueError as error:
            return str(error)
        return ""
