"""The networks that a file's arrays describe, each built when it is asked for."""

from collections.abc import Sequence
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

_HUGE_GAIN = 1e100  # the limit of gains that may pass 1
_SAMPLES_TO_TRY = 3  # if this many fail, the fault is taken to be the whole file's


@dataclass(frozen=True, repr=False, eq=False)
class Networks(Sequence[Network]):
    """What `load_networks` returns. A slice is such a sequence too, and pickles only its own samples."""

    source: str
    numbers: range  # of the samples, in the file
    stacked: dict[str, Any]  # arguments with a first axis of samples
    shared: dict[str, Any]  # arguments that hold for every sample
    scenario: Scenario

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            stacked = {name: values[index] for name, values in self.stacked.items()}
            return replace(self, numbers=self.numbers[index], stacked=stacked)
        if not -len(self) <= index < len(self):
            raise IndexError(f"there is no network {index} among these {len(self)} of {self.source}")

        arguments = self.shared | {name: values[index] for name, values in self.stacked.items()}
        subject = f"{self.source}, sample {self.numbers[index]}" if self.stacked else self.source
        with about(subject):
            # Only a plain gain matrix goes by this name.
            if "gain" in arguments:
                return self._from_matrix(arguments)
            return assemble(self.scenario, **arguments)

    def __repr__(self) -> str:
        noun = "network" if len(self) == 1 else "networks"
        return f"<{len(self)} {noun} from {self.source}>"

    def check(self, note: Note) -> None:
        """Name the samples with impossible gains. What is wrong with all samples is raised now."""
        is_bad = self._has_impossible_gains()
        # The samples that look sound are tried first, so that a few bad ones do not condemn the whole file.
        good_ones_first = is_bad.argsort(kind="stable")
        errors = [self._error(index) for index in good_ones_first[:_SAMPLES_TO_TRY]]
        if all(errors):
            raise ValueError(errors[0])

        if is_bad.any():
            bad = np.flatnonzero(is_bad)
            first_error = self._error(bad[0]).removeprefix(f"{self.source}, ")
            note(f"indexing raises an error for sample {listing(bad)}. In {first_error}")

    def _from_matrix(self, arguments: dict[str, Any]) -> Network:
        """The network of one plain gain matrix, with the scenario's utility, and its weights if the file has none."""
        arguments.setdefault("weights", self.scenario.weights)
        for name in ("noise_mw", "bandwidth_hz"):
            if name in arguments:
                arguments[name] = float(arguments[name])  # in place of NumPy's own types
        network = Network.from_matrix(**arguments)
        if self.scenario.min_d2d_sinr_db is not None:
            network = replace(network, min_d2d_sinr_db=self.scenario.min_d2d_sinr_db)

        # It keeps the scenario's utility under the sum rate too, since a sweep may yet vary the objective.
        if network.utility == self.scenario.utility:
            return network
        return replace(network, utility=self.scenario.utility)

    def _has_impossible_gains(self) -> Any:
        """One flag for each sample. It is much quicker than building each network."""
        has_cellular_users = self.shared.get("has_cellular_users", True)
        is_bad = np.zeros(len(self), dtype=bool)
        for name, values in self.stacked.items():
            if name in ALL_GAINS:
                most = 1.0 if name in GAINS and has_cellular_users else _HUGE_GAIN
                is_possible = (values >= 0) & (values <= most)  # false for NaN too
                is_bad |= ~is_possible.reshape(len(self), -1).all(axis=1)
        return is_bad

    def _error(self, index: Any) -> str:
        """What is wrong with a sample's input; empty if nothing is."""
        try:
            self[index]
        except InfeasibleDropError:  # the input is sound
            return ""
        except ValueError as error:
            return str(error)
        return ""
