"""The two- and four-unitary decompositions: a map from the paper to the code.

The paper is N. Suri et al., "Two-Unitary Decomposition Algorithm and Open Quantum System
Simulation", Quantum 7, 1002 (2023). Start with `tud` and `fud`.

    In the paper                                            Here
    Sec. 4, Algorithm 1: two unitaries (TUD)                tud.py
    Sec. 4.1, Algorithm 2: four unitaries (FUD)             fud.py
    Theorem 3: two unitaries by a classical SVD             svd.py
    Sec. 4.2.2, Fig. 10: four unitaries in one query each   fud_sz_nagy.py
    (not in the paper) TUD from one complex polynomial      tud_direct.py

    Eq. (18), Fig. 6(a): the QSVT sequence                  qsvt.py
    Eq. (21), Fig. 6(b): the LCU that adds A and ±i f(A)    addition.py
    (not in the paper) that sum on one signal qubit         signal_addition.py
    Appendix B.1: oblivious amplitude amplification         amplification.py
    Eqs. (24) and (26): <A†OA> from the unitaries           cross_terms.py

    Definition 1, Theorem 2, Lemma 1: block encodings       ../encodings/
    Appendix D: polynomials and their phases                ../qsp/
    Sec. 3: the earlier methods                             ../dilations/
    Eq. (25): an observable as two unitaries                ../../compiler/measurements.py

Each method's file has a function `split`, from a `splitting.Operand` to a `splitting.Split`, and
its entry in the table of methods. The `Split` holds a `unitary_pairs.UnitaryPair`, which builds
the circuits. `cirq_tud.decompose` returns those circuits, and `cirq_tud.compile` measures them.
"""
