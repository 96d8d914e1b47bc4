"""What every reader of a channel gives."""

from typing import NamedTuple

from cirq_tud.model.factors import Factors
from cirq_tud.model.kraus_set import KrausSet
from cirq_tud.model.lindbladian import Lindbladian
from cirq_tud.model.noisy_circuit import NoisyCircuit
from cirq_tud.model.reading.registers import Register


class ChannelInput(NamedTuple):
    """The attributes of a `Channel`, in order."""

    form: KrausSet | Lindbladian | NoisyCircuit
    notes: tuple[str, ...]
    register: Register | None
    factors: Factors
    is_open: bool = False
