"""Models that are written on levels, against QuTiP."""

import json

import numpy as np
import pytest
import qutip

import cirq_tud as tud
from tests.helpers import ROOT

LEVELS = {"cavity": 3, "atom": ["g", "e"]}
A = qutip.tensor(qutip.destroy(3), qutip.qeye(2))
LOWER = qutip.tensor(qutip.qeye(3), qutip.destroy(2))
EXCHANGE = A.dag() * LOWER + A * LOWER.dag()


def ket(photons, atom):
    return qutip.basis([3, 2], [photons, atom])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a† a + 1/2", A.dag() * A + 0.5),
        ("g (a† σ- + a σ+)", 0.3 * EXCHANGE),
        ("g a†σ\u207b + H.c.", 0.3 * EXCHANGE),
        ("n - 2 g (i cavity^dag sigma- + h.c.)", A.dag() * A - 0.6 * (
            1j * A.dag() * LOWER - 1j * A * LOWER.dag())),
        ("-a†² a^2 / √2", -(A.dag() ** 2) * A**2 / 2**0.5),
        ("exp(i g) a[cavity] + h.c.", np.exp(0.3j) * A + np.exp(-0.3j) * A.dag()),
        ("|e⟩⟨e| + |2><2|[cavity]", LOWER.dag() * LOWER + A.dag() ** 2 * A**2 / 2),
        ("|1,g><0,e| + |0,1><1,0|", ket(1, 0) * ket(0, 1).dag() + ket(0, 1) * ket(1, 0).dag()),
        ("n Z + Y", A.dag() * A * (1 - 2 * LOWER.dag() * LOWER) + 1j * (LOWER.dag() - LOWER)),
        ({"n[atom]": 2, "a + a†": "g"}, 2 * LOWER.dag() * LOWER + 0.3 * (A + A.dag())),
    ],
)  # fmt: skip
def test_operators_are_those_of_qutip(text, expected):
    problem = tud.Problem("1", "0,g", {"O": text}, levels=LEVELS, parameters={"g": 0.3})
    assert np.allclose(problem.observables["O"].matrix[:6, :6], expected.full())


@pytest.mark.parametrize("state", ["|1,e⟩", "1, 1", {"atom": "e", "cavity": 1.0}])
def test_a_driven_model_and_its_populations(state):
    channel = tud.Channel.from_lindbladian(
        ["n + g (a† σ- + h.c.)", "0.4 exp(-i t) a† + h.c."],
        ["sqrt(g) a", {"operator": "σ-", "rate": 0.1}],
        time=1.5,
        levels=LEVELS,
        parameters={"g": 0.3},
    )
    values = tud.Problem(channel, state, ["populations", "populations[atom]"]).exact_values()
    drive = [[A.dag(), lambda t: 0.4 * np.exp(-1j * t)], [A, lambda t: 0.4 * np.exp(1j * t)]]
    jumps = [0.3**0.5 * A, 0.1**0.5 * LOWER]
    rho = qutip.mesolve([A.dag() * A + 0.3 * EXCHANGE, *drive], ket(1, 1), [0, 1.5], jumps)
    assert list(values)[:3] == ["P_0_g", "P_0_e", "P_1_g"] and "P_atom_e" in values
    expected = [*rho.final_state.diag(), *rho.final_state.ptrace(1).diag()]
    assert np.allclose(list(values.values()), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "renamed"),
    [
        ("fmo", {"site1": "P_1", "site2": "P_2", "sink": "P_4"}),
        ("jaynes_cummings", {"one_photon": "one_photon", "atom": "excited"}),
    ],
)
def test_the_examples_are_the_studies(name, renamed):
    expected = json.loads((ROOT / "benchmarks/studies/expected.json").read_text())[name]
    sizes = {"cutoff": 3} if name == "jaynes_cummings" else {}
    values = tud.load_problem(ROOT / f"examples/{name}.toml", **sizes).exact_values()
    assert {old: values[new] for old, new in renamed.items()} == pytest.approx(expected, abs=1e-5)


def test_populations_take_one_basis():
    channel = tud.Channel.from_kraus(["|0><0| + 0.6 |1><1| + |2><2|", "0.8 |2><1|"], levels=3)
    program = tud.compile(tud.Problem(channel, 1, "populations"), "stinespring")
    result = program.run(100, noiseless=True, seed=1)
    assert len(program.circuits) == 1
    assert [result[f"P_{k}"].ideal for k in range(3)] == pytest.approx([0, 0.36, 0.64], abs=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("g n", "g n + a + h.c.", "h.c. would double"),
        ("g n", "g / 2 pi n", "two ways"),
        ("g n", "g(t) n", "no function of t"),
        ("g n", "0,5 n", "decimals with a point"),
        ("g n", "g σz", "Authors differ"),
        ("g n", "gn", "no parameter and no operator"),
        ("g n", "g", "names no operator"),
        ("g n", "|1><1|", "say which subsystem"),
        ("g n", "|3><3|[cavity]", "cavity has no level '3'"),
        ("g n", "n[mode]", "no subsystem 'mode'"),
        ("g n", "exp(n)", "must be a number"),
        ("g n", "a", "must be Hermitian"),
        ("g = 1", "g = 1\nn = 2", "both an operator and a parameter"),
        ('"0,1"', '"01"', "a level for each of cavity, atom"),
        ('"0,1"', "{ atom = 1 }", "needs a level for cavity"),
        ("{ cavity = 3, atom = 2 }", "[3, 2]", "is not a name"),
        ("3, atom = 2", '2, atom = ["g", "e", "f"]', "say which subsystem"),
        ("atom = 2", "atom = 500", "levels in all"),
        ("levels = { cavity = 3, atom = 2 }", "", "needs `levels`"),
        ('"populations"', '{ n = "g" }', "names no operator"),
    ],
)
def test_bad_input_names_its_cause(write, old, new, cause):
    text = (
        'levels = { cavity = 3, atom = 2 }\nstate = "0,1"\nobservables = "populations"\n'
        '[parameters]\ng = 1\n[channel]\nhamiltonian = "g n"\njumps = "0.1 a†"\ntime = 1\n'
    )
    if not new:
        text = text.replace('hamiltonian = "g n"', "")
    with pytest.raises(tud.TudError, match=cause):
        tud.load_problem(write("bad.toml", text.replace(old, new)))


def test_subsystems_in_another_order_are_refused():
    first, second = (
        tud.Channel.from_lindbladian("b† b", time=1, levels=dict.fromkeys(order, 3))
        for order in ("ab", "ba")
    )
    with pytest.raises(tud.TudError, match="another order"):
        first.then(second)
