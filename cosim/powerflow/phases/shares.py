"""What terminals inject besides a constant share of their asset's setpoint."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from cosim.model.arrays import ComplexArray, FloatArray, IntArray

if TYPE_CHECKING:
    from cosim.powerflow.phases.model import Terminal


class Timed(NamedTuple):
    time_ns: IntArray
    fixed_mva: "list[tuple[Terminal, ComplexArray]]"
    """Powers without a setpoint, as injected: one for each step, or one for all."""
    shares: dict[int, FloatArray]
    """By asset, (P and Q, its terminals, steps), in place of the terminals' own shares."""

    def steps(self, time_ns: IntArray) -> IntArray:
        return np.searchsorted(self.time_ns, time_ns).clip(max=max(len(self.time_ns) - 1, 0))


UNTIMED = Timed(np.empty(0, dtype=np.int64), [], {})


@dataclass(frozen=True, eq=False)
class TerminalShares:
    """From the assets' active or reactive powers to the terminals', with a column for each step."""

    constant: sp.csr_array
    to_terminals: sp.csr_array
    varying: FloatArray
    """(parts whose shares vary, steps of the study): what each has beyond its constant share."""
    from_assets: sp.csr_array

    def of(self, inputs: sp.csr_array) -> "TerminalShares":
        """For other inputs, from which this matrix gives the assets' powers."""
        return replace(self, constant=self.constant @ inputs, from_assets=self.from_assets @ inputs)

    def times(self, powers: FloatArray, steps: IntArray) -> FloatArray:
        found = self.constant @ powers
        if len(self.varying):
            found += self.to_terminals @ (self.varying[:, steps] * (self.from_assets @ powers))
        return found

    def transposed(self, covector: FloatArray, steps: IntArray) -> FloatArray:
        found = self.constant.T @ covector
        if len(self.varying):
            found += self.from_assets.T @ (
                self.varying[:, steps] * (self.to_terminals.T @ covector)
            )
        return found
