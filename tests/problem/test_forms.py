import functools
import pickle
import tracemalloc

import numpy as np
import pytest
import qutip

import cirq_tud as tud
from cirq_tud.problem.forms.composition import Composition
from cirq_tud.problem.forms.lindbladian import Lindbladian
from cirq_tud.problem.forms.tensor_product import TensorProduct

LOWER = {"X": 0.5, "Y": 0.5j}


def damping(gamma=0.3):
    return tud.Channel.named("amplitude_damping", gamma=gamma)


def evolution(energy="X", jumps=(LOWER,), time=1.0):
    return tud.Channel.from_lindbladian(energy, jumps, time=time)


def side_by_side(count, gamma=0.3):
    return functools.reduce(tud.Channel.tensor, [damping(gamma)] * count)


def problem_of(channel):
    return tud.Problem(channel, "1" * channel.num_qubits, ["Z" * channel.num_qubits])


def test_only_a_request_computes_kraus_operators(monkeypatch, tmp_path):
    for form in (Lindbladian, Composition, TensorProduct):
        monkeypatch.setattr(form, "to_kraus", lambda _: pytest.fail("computed"))
    path = tmp_path / "problem.toml"
    path.write_text(
        'state = "11"\nobservables = ["ZZ"]\n[[channel.tensor]]\nname = "reset"\n'
        '[[channel.tensor]]\ncompose = [{ hamiltonian = { Y = 1 }, time = 1 }, { name = "reset" }]'
    )
    problem = tud.load_problem(path)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.fingerprint == problem.fingerprint
    assert (problem.num_qubits, problem.channel.dimension, problem.notes) == (2, 4, ())
    assert "tensor product" in repr(problem) and "tensor product" in repr(problem.channel)


def test_parts_keep_their_order_and_operators_are_cached():
    a, b, c = damping(), evolution(), damping(0.1)
    assert a.then(b).then(c).form.parts == a.tensor(b).tensor(c).form.parts == (a, b, c)
    assert b.kraus is b.kraus


@pytest.mark.parametrize(
    "build",
    [
        lambda: side_by_side(10),
        lambda: side_by_side(40),
        lambda: side_by_side(8).then(side_by_side(8)),
        lambda: side_by_side(40).then(side_by_side(40)),
        lambda: evolution("X" * 10, ["Z" * 10]),
        lambda: evolution("X" * 40, ["Z" * 40]),
    ],
)
def test_large_channels_are_refused_late_and_without_memory(build):
    tracemalloc.start()
    try:
        problem = problem_of(build())
        assert problem.fingerprint
        assert list(problem.exact_values().values()) == [None]
        with pytest.raises(tud.TudError, match=r"at most|limit"):
            _ = problem.channel.kraus
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_null_products_are_counted_and_noted_apart_from_the_input():
    channel = side_by_side(3, gamma=1e-4)
    assert channel.form.count_kraus() == len(channel.kraus) == 7
    assert channel.notes == ()
    assert "total weight 1.0e-12" in channel.kraus_notes[0]
    assert channel.then(np.eye(8)).dropped_weight == pytest.approx(1e-12, abs=1e-20)
    faint = damping(1e-12).then(damping())
    assert (len(faint.notes), faint.kraus_notes) == (1, ())
    assert faint.dropped_weight == pytest.approx(1e-12, abs=1e-20)


def test_fingerprints_tell_terms_apart():
    a, b = damping(), evolution()
    channels = [
        *(a, b, a.then(b), b.then(a), a.tensor(b), b.tensor(a)),
        *(evolution(time=2), evolution("Y"), evolution(jumps=()), evolution(None, ["X", LOWER])),
        *(evolution({"I": 1e8, "X": weight}) for weight in (1e-5, 2e-5)),
        *(evolution(qutip.liouvillian(h)) for h in (qutip.sigmax(), qutip.sigmay())),
    ]
    assert len({problem_of(channel).fingerprint for channel in channels}) == len(channels)
    assert problem_of(evolution()).fingerprint == problem_of(b).fingerprint


def test_cheap_checks_stay_at_construction():
    for energy, jumps, cause in [
        ({"X" * 40: 1j}, (), "Hermitian"),
        ("X" * 40, ["Z"], "dimension"),
        ({"X" * 40: 1e10}, (), "check the units"),
        ("X", [{"Z": 1e5}], "check the units"),
    ]:
        with pytest.raises(tud.TudError, match=cause):
            evolution(energy, jumps)
    assert len(evolution({"I": 1e10}, ()).kraus) == 1
    with pytest.raises(tud.TudError, match="power of two"):
        side_by_side(40).tensor(np.eye(3))


def test_a_liouvillian_of_no_channel_is_not_taken_for_a_large_one():
    problem = problem_of(evolution(-qutip.lindblad_dissipator(qutip.sigmam()), ()))
    with pytest.raises(tud.TudError, match="not completely positive"):
        problem.exact_values()


def test_long_chains_do_not_recurse():
    step = chain = damping(0.001)
    for _ in range(399):
        chain = step.then(chain)
    problem = pickle.loads(pickle.dumps(problem_of(chain)))
    assert problem.fingerprint
    assert problem.exact_values()["Z"] == pytest.approx(1 - 2 * 0.999**400)
