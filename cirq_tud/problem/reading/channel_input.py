"""What every reader of a channel gives."""

from typing import NamedTuple

from cirq_tud.problem.factors import Factors
from cirq_tud.problem.kraus_set import KrausSet
from cirq_tud.problem.lindbladian import Lindbladian
from cirq_tud.problem.noisy_circuit import NoisyCircuit
from cirq_tud.problem.reading.registers import Register


class ChannelInput(NamedTuple):
    """The attributes of a `Channel`, in order."""

    form: KrausSet | Lindbladian | NoisyCircuit
    notes: tuple[str, ...]
    register: Register | None
    factors: Factors
    is_open: bool = False
