"""Sizes past which input is refused at once. docs/problem-file.md lists them for users."""

MAX_FILE_BYTES = 64 * 2**20
MAX_NESTING = 32
MAX_EXPRESSION_LENGTH = 2_000
MAX_MAGNITUDE = 1e100
MAX_DEGREE = 2_001
MAX_STEPS = 10_000
MAX_PAULI_TERMS = 16_384
MAX_QUBITS = 1_000
MAX_SHOTS = 10**15
MAX_SWEEP_POINTS = 100_000

MAX_DENSE_QUBITS = 10
"""Operators up to this width have a matrix, and so a computed spectrum."""

MAX_SUPEROPERATOR_QUBITS = 5
"""The widest superoperator or Choi matrix, whose dimension is the square of an operator's."""

MAX_PAULI_PRODUCTS = 10**7
"""Pairs of terms that are multiplied to check Σ A†A = I for wide Pauli sums."""

MAX_SYNTHESIS_QUBITS = 8
"""The widest dense unitary that is synthesised. On n qubits it takes 4^n / 2 two-qubit gates."""

MAX_SYNTHESIS_ENTRIES = 2**18
"""Matrix entries over all Kraus operators that one program synthesises, at about a gate each."""

MAX_STATE_QUBITS = 22
"""The widest state vector, and so the widest system with exact and ideal values from one."""

MAX_SYNTHESIZED_GATES = 100_000
"""Two-qubit gates that a circuit's wider gates turn into, with a QSVT query counted once."""

MAX_PROGRAM_GATES = 5_000_000
"""Two-qubit gates before routing over all circuits of a program, counted in the same way."""

MAX_UNROLLED_GATES = 1_000_000
"""Two-qubit gates of a circuit that is given or written out. QSVT's counts have no such limit."""
