"""The grammar of expressions and of operators on levels, against QuTiP."""

import itertools
import math
import re

import numpy as np
import pytest
import qutip
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from qutip.core.coefficient import str_env
from qutip.core.cy.coefficient import StrFunctionCoefficient
from scipy import special

import cirq_tud as tud
from cirq_tud.problem.notation import function_table, level_text
from cirq_tud.problem.notation.expressions import to_number
from cirq_tud.problem.notation.time_expressions import to_curve
from cirq_tud.problem.reading.level_input import to_levels

T = 0.7
PARAMETERS = {"g": 0.3, "ω": 1.7, "z": 0.4 + 0.2j, "k": 2}
LEVELS = to_levels({"cavity": 4, "atom": ["d", "u"]}, None)
A = qutip.tensor(qutip.destroy(4), qutip.qeye(2))
LOWER = qutip.tensor(qutip.qeye(4), qutip.destroy(2))
ONE, N = qutip.qeye([4, 2]), A.dag() * A
X, Y = (qutip.tensor(qutip.qeye(4), each) for each in (qutip.sigmax(), qutip.sigmay()))


def read(text, **more):
    """The matrix of a text on the levels, at the time T."""
    terms = level_text.read([(text, 1)], LEVELS, PARAMETERS | more).terms
    known = PARAMETERS | more | {"t": T}
    return sum(to_number(term.drive, known) * term.operator.matrix for term in terms)


def by_qutip(text, t=T):
    return StrFunctionCoefficient(text, PARAMETERS)(t)


# A random formula is a tree of tuples. `spelled` writes it with as few brackets as a physicist
# would, and returns how tightly the text binds.
SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)
OPERATORS = [
    (A, ["a", "cavity", "a[cavity]"]),
    (N, ["n", "n[cavity]"]),
    (LOWER, ["σ-", "σ⁻", "σ₋", "sigma-", "|d><u|", "|0⟩⟨1|[atom]", "atom"]),
    (LOWER.dag(), ["σ+", "σ⁺", "sigma_+", "|u><d|"]),
    (Y, ["Y", "Y[atom]"]),
]
REALS = [
    (0.3, ["g", "0.3", ".3", "3e-1"]),
    (1.7, ["ω", "1.7"]),
    (2.0, ["2", "k", "2."]),
    (math.pi, ["pi", "π", "np.pi"]),
    (T, ["t"]),
]
COMPLEX = [(1j, ["i", "1j", "j"]), (0.4 + 0.2j, ["z"])]


def trees(leaves, unary, binary):
    return st.recursive(
        st.tuples(st.just("leaf"), st.sampled_from(leaves)),
        lambda inner: (
            st.tuples(st.sampled_from(unary), inner)
            | st.tuples(st.sampled_from(binary), inner, inner)
        ),
        max_leaves=6,
    )


NUMBERS = trees(REALS + COMPLEX, ["negative", "square", "phase", "cos", "/2", "√2"], "+-*")
LADDERS = st.recursive(
    st.tuples(st.just("leaf"), st.sampled_from(OPERATORS)),
    lambda inner: st.one_of(
        st.tuples(st.sampled_from(["negative", "square", "†", "†", "/2", "√2"]), inner),
        st.tuples(st.sampled_from("+-**"), inner, inner),
        st.tuples(st.just("*"), NUMBERS, inner),
        st.tuples(st.just("h.c."), st.lists(st.tuples(NUMBERS, st.booleans()), min_size=1)),
    ),
    max_leaves=5,
)


def value_of(tree):
    kind, *parts = tree
    if kind == "leaf":
        return parts[0][0]
    if kind == "h.c.":
        halves = [(value_of(number) * A * LOWER, plus) for number, plus in parts[0][:2]]
        return sum(half + half.dag() if plus else half - half.dag() for half, plus in halves)
    x, y = value_of(parts[0]), value_of(parts[-1]) if len(parts) > 1 else None
    return {
        "+": lambda: x + y,
        "-": lambda: x - y,
        "*": lambda: x * y,
        "negative": lambda: -x,
        "square": lambda: x * x,
        "†": lambda: x.dag(),
        "phase": lambda: np.exp(1j * np.real(x)),
        "cos": lambda: np.cos(np.real(x)),
        "/2": lambda: x / 2,
        "√2": lambda: x / 2**0.5,
    }[kind]()


def drives_in(tree):
    """How many functions of time the operator has at most."""
    kind, *parts = tree
    if kind in ("leaf", "h.c."):
        return 1 if kind == "leaf" else 4
    counts = list(map(drives_in, parts * 2 if kind == "square" else parts))
    return sum(counts) if kind in "+-" else math.prod(counts)


def spelled(tree, random, on_levels):
    def part(child, least):
        text, binding = spelled(child, random, on_levels)
        return text if binding >= least and random.random() < 0.9 else f"({text})"

    def factor(number, plus):
        text = part(number, PRODUCT)
        return text if plus or text[0] not in "-−–" else f"({text})"  # -a - h.c. is refused.

    kind, *parts = tree
    pick, minus = random.choice, random.choice("-−–")
    if kind == "leaf":
        return pick(parts[0][1]), ATOM
    if kind == "h.c.":
        halves = [
            f"{factor(number, plus)} a σ- {'+' if plus else minus} {pick(['h.c.', 'H.c.', 'h.c'])}"
            for number, plus in parts[0][:2]
        ]
        return f"({' + '.join(halves)})", ATOM
    if kind in "+-":
        sign = pick([" {} ", "{}"]).format("+" if kind == "+" else minus)
        return part(parts[0], SUM) + sign + part(parts[1], PRODUCT), SUM
    if kind == "*":
        left, right = part(parts[0], PRODUCT), part(parts[1], POWER)
        # Side by side, a number on the right, a factor after a divisor and g (t) are refused.
        is_plain = not (re.match(r"[\d.]|\(t\)", right) or "/" in left)
        joints = [" * ", " · ", " × ", *[" "] * 4 * (on_levels and is_plain)]
        return left + pick(joints) + right, PRODUCT
    if kind == "negative":
        return minus + part(parts[0], SIGNED), SIGNED
    if kind == "†":
        return part(parts[0], POWER) + pick(["†", "^†", "^dag", "^dagger"]), POWER
    if kind == "square":
        base = part(parts[0], POWER)
        base = base if re.fullmatch(r"[^*^²]*|.*†", base) else f"({base})"
        return base + pick(["^2", "**2", "^(2)", *["²"] * (not base.endswith("⁻"))]), POWER
    if kind in ("/2", "√2"):
        divisor = pick(["2", "k"] if kind == "/2" else ["√2", "sqrt(2)", "2^(1/2)", "2**.5"])
        return part(parts[0], PRODUCT) + pick(["/", " / "]) + divisor, PRODUCT
    inner = f"{pick(['real', 'np.real'])}({part(parts[0], SUM)})"
    if kind == "cos":
        return f"{pick(['cos', 'Cos', 'np.cos'])}({inner})", ATOM
    turn = pick(["1j*", "i * ", *["i "] * on_levels]) + inner
    return pick([(f"exp({turn})", ATOM), (f"e^({turn})", POWER)])


@settings(max_examples=40)
@given(LADDERS, st.randoms(use_true_random=True))
def test_a_random_operator_is_read_back_from_any_spelling(tree, random):
    assume(drives_in(tree) <= 32)  # A text may have 64 functions of time.
    expected = value_of(tree).full()
    for _ in range(3):
        text, _ = spelled(tree, random, on_levels=True)
        assert np.allclose(read(text), expected, rtol=1e-9, atol=1e-9), text


@settings(max_examples=60)
@given(NUMBERS, st.randoms(use_true_random=True))
def test_a_random_expression_is_read_back_from_any_spelling(tree, random):
    for _ in range(4):
        text, _ = spelled(tree, random, on_levels=False)
        assert to_number(text, PARAMETERS | {"t": T}) == pytest.approx(value_of(tree)), text


def test_every_pair_of_python_operators_binds_as_in_qutip():
    joints = ["+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
    joints += ["if g else", "if 0 else", "and not", "* -", "** -"]
    starts = ["3", "-2", "not 3"]
    for start, first, second in itertools.product(starts, joints, joints):
        text = f"{start} {first} 2 {second} 3"
        try:
            expected = by_qutip(text)
        except (ZeroDivisionError, TypeError):
            with pytest.raises(tud.TudError):
                to_number(text, PARAMETERS)
            continue
        assert to_number(text, PARAMETERS) == pytest.approx(expected), text
        if start == "3":
            assert read(text)[0, 0] == pytest.approx(expected), text


def test_every_function_is_that_of_qutip():
    """Its table by their own names, and ours by NumPy's and SciPy's."""
    names = {name: name for name, entry in str_env.items() if callable(entry)}
    for name in function_table.SPELLINGS:
        if "." in name or name in ("pow", "round", "max", "min", "int", "float", "complex", "bool"):
            names[name] = name
        elif hasattr(np, name) or name in str_env:
            names[f"np.{name}" if hasattr(np, name) else name] = None
    assert set(function_table.SPELLINGS) - {name.removeprefix("np.") for name in names} <= {
        *("ln", "sgn", "sech", "erfc", "np.sinc", "np.i0")
    }
    for name in names:
        count = function_table.FUNCTIONS[function_table.key_of(name, arity(name))].least
        for last in ("t", "1 + t", "-t", "z"):
            arguments = ["3", "g"][: count - 1] + [last]
            text = f"{name}({'t - 1, 0' if 'heaviside' in name else ', '.join(arguments)})"
            try:
                with np.errstate(all="raise"):
                    expected = by_qutip(text)
            except (TypeError, ValueError, FloatingPointError):
                continue
            if np.isfinite(expected) and (last != "z" or name in str_env):
                assert to_number(text, PARAMETERS | {"t": T}) == pytest.approx(expected), text


def arity(name):
    spellings = function_table.SPELLINGS
    return function_table.FUNCTIONS[spellings.get(name) or spellings[name[3:]]].least


PHASE = np.exp(1j * T)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a²† + a^2† + a**k† + a†^2 + a^†²", 5 * A.dag() ** 2),
        ("-a^2 - -a + 1/2 a", -(A**2) + 1.5 * A),
        ("a^2/2 n", A**2 * N / 2),
        ("z a† + (z a)† + z† a", (0.4 + 0.2j) * A.dag() + (0.4 - 0.2j) * (A.dag() + A)),
        ("i (z a - h.c.)", 1j * ((0.4 + 0.2j) * A - (0.4 - 0.2j) * A.dag())),
        ("a - σ- - h.c. + n", A - LOWER - A.dag() + LOWER.dag() + N),
        ("a - h.c. + i σ- + a² + h.c.", A - A.dag() - Y + A**2 + A.dag() ** 2),
        ("exp(i t) a + exp(2 i t) a† + σ- + h.c.",
         (PHASE + PHASE**-2) * A + (PHASE**2 + 1 / PHASE) * A.dag() + X),
        ("(g n + a) + h.c.", 0.6 * N + A + A.dag()),
        ("(exp(i t) + h.c.) X", 2 * np.cos(T) * X),
        ("e⁻ᵗ a + e^-t² n + e^-t cos(t) X", np.exp(-T) * (A + np.cos(T) * X) + np.exp(-T * T) * N),
        ("σ- ⊗ a† + 1 ⊗ X", LOWER * A.dag() + X),
        ("g* a + z*a†", 0.3 * A + (0.4 + 0.2j) * A.dag()),
        ("n(n - 1) + √3/2 a + √g a", N * (N - 1) + (3**0.5 / 2 + 0.3**0.5) * A),
        ("√g(a + a†) + √g*a + √2/√k n + √g*√k X", 0.3**0.5 * (2 * A + A.dag()) + N + 0.6**0.5 * X),
        ("(t < 1) a + (g if t > 1 else ω) n + heaviside(t - 1) X", A + 1.7 * N),
    ],
)  # fmt: skip
def test_precedence_on_levels(text, expected):
    assert np.allclose(read(text), expected.full())


@pytest.mark.parametrize(
    ("text", "more"),
    [
        *((text, {}) for text in [
            "a/2 pi", "1/2 i", "t % 2 ω", "2^3^2", "2**3^2", "ω²^3", "e^-t^2", "2i^2", "2i²",
            "3^2i",
            "z^z†", "a^+ k", "√2g", "√2π", "√1/2", "√2i", "e^-t/2", "e^i t", "e^i*t", "e^2t",
            "10^-t/2", "t^1/2", "z* a†", "a* a", "g* + g", "5% - g", "n(cavity)", "1.23(4)",
            "2 e-3", "n\n g", "(t>0)^(t>0)", "√g/2", "e^(i t)²", "max(t, 0,5)",
            "-g a - h.c.", "a + h.c. - σ- - h.c.",
            "√g(k+1)", "√0.25(k+1)", "√g(k+1)²", "√g*k", "√g·k", "√2/k", "√3/(2 k)", "√2k†",
        ]),
        ("2j", {"j": 3}), ("2E1", {"E1": 3}), ("2e-3", {"e": 3}), ("e^(i t)", {"e": 3}),
        ("√x^2", {"x": -3}),
    ],
)  # fmt: skip
def test_two_readings_are_refused_with_a_spelling_for_each(text, more):
    with pytest.raises(tud.TudError) as refusal:
        read(text, **more)
    first, second = re.search("write '(.*)' or '(.*)'$", str(refusal.value)).groups()
    assert not np.allclose(read(first, **more), read(second, **more))


@pytest.mark.parametrize(
    "text",
    [
        "g n + a + h.c.",
        "a + h.c. + n + σ- + h.c.",
        "g (exp(i t) a + h.c.) - a† σ- + h.c.",
        "a + a† + σ- - h.c.",
        "g (a + σ-) + g a† + g σ+ + a† σ- + h.c.",
        "exp(i ω t / 3) a + σ- + exp(-i t / 3 * ω) a† + h.c.",
        "(t > 5) * (t < 5.1) (exp(i t) a + h.c.) + σ- + h.c.",
        "(g a + g a†)^5 + σ- + h.c.",
    ],
)
def test_a_conjugate_that_would_double_a_term_is_refused(text):
    with pytest.raises(tud.TudError, match=r"h\.c\. would double") as refusal:
        read(text)
    first, second = re.search("as in '(.*)', or write '(.*)'$", str(refusal.value)).groups()
    assert not np.allclose(read(first), read(second)) or "t > 5" in text


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        ("a⁺ a", {}, "an adjoint is a†"),
        ("2ⁿ", {}, "an exponent must be a number"),
        ("a₋ a", {}, "not allowed"),
        ("z a + z*a†", {}, "two ways"),
        ("a + h.c. + h.c.", {}, "needs a term"),
        ("a ⊗ a", {}, "different subsystems"),
        ("X ⊗ 1", {}, "different subsystems"),
        ("X(0)", {}, "no argument and no site"),
        ("a†(t)", {}, "no argument"),
        ("t > 1 a", {}, "go in brackets"),
        ("sin t a", {}, "needs brackets"),
        ("sin²(t) a", {}, "needs brackets"),
        ("sign(t - 1) a", {"sign": 1}, "a function too"),
        ("exp(i t) a", {"i": 2}, "a parameter too"),
        ("Ω1 a", {"ω1": 2}, "unknown name 'Ω1'"),
        ("(a + a†)" + "†" * 2000, {}, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_refusals_on_levels(text, more, cause):
    with pytest.raises(tud.TudError, match=cause):
        read(text, **more)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("a†(cavity)", A.dag()), ("a(cavity)†", A.dag()), ("a†(cavity)^2", A.dag() ** 2)],
)
def test_the_spelling_offered_for_a_subsystem_keeps_daggers_and_powers(text, expected):
    with pytest.raises(tud.TudError) as refusal:
        read(text)
    assert np.allclose(read(re.search("write '(.*)' or", str(refusal.value))[1]), expected.full())


def test_a_level_named_e_is_not_read_as_eulers_number():
    with pytest.raises(tud.TudError, match="names a level"):
        tud.Channel.from_lindbladian("X + e† e", time=1, levels=["g", "e"])


@pytest.mark.parametrize(
    ("levels", "hamiltonian", "jump", "state", "expected"),
    [
        ({"a": 3, "b": 3}, "0.4 exp(i t) a + h.c. + 0.3 exp(2 i t) a† b + h.c.", "0.3 b", "|0,0>",
         0.144),
        (5, None, "0.3 a²†", 0, 0.461),
    ],
)  # fmt: skip
def test_conjugates_and_daggers_give_the_values_of_mesolve(
    levels, hamiltonian, jump, state, expected
):
    channel = tud.Channel.from_lindbladian(hamiltonian, jump, time=1, levels=levels)
    assert tud.Problem(channel, state, "a† a").exact_values()["a† a"] == pytest.approx(
        expected, abs=5e-4
    )


def test_drives_keep_their_fingerprints():
    """Sweep tables hold these, and they are made of a drive's text."""

    def fingerprint(hamiltonian, **levels):
        channel = tud.Channel.from_lindbladian(hamiltonian, time=1, parameters={"w": 2}, **levels)
        return tud.Problem(channel, "0", "Z").fingerprint

    assert (
        fingerprint("-√w / 2 * e^(-i t²) σ- + h.c. + (1 - cos(w t)) Z", levels=2)
        == "669c40f6e273bc8528a1d772bf14ce8de8541c9c355c97d884dac310a55e319f"
    )
    assert (
        fingerprint([[qutip.sigmax(), "np.cos(w * np.pi * t)"]])
        == "74b9c8943081d2bb26a424491c3e42e92720f5739662228b4c2d00f82cdeb0d8"
    )


@pytest.mark.parametrize("step", ["t > 1", "np.heaviside(t - 1, 0)", "1 if t > 1 else 0"])
def test_a_step_gives_the_value_of_mesolve(step):
    h, jump = qutip.sigmaz() / 2, 0.2 * qutip.destroy(2)
    state = qutip.fock_dm(2, 0)
    for energy in (h, h + qutip.sigmax()):
        state = qutip.liouvillian(energy, [jump]).expm()(state)
    channel = tud.Channel.from_lindbladian([h, [qutip.sigmax(), step]], jump, time=2)
    assert tud.Problem(channel, "0", "Z").exact_values()["Z"] == pytest.approx(
        qutip.expect(qutip.sigmaz(), state), abs=1e-8
    )


t = sympy.Symbol("t")
PULSE = (20020, 20040)


@pytest.mark.parametrize(
    ("drive", "times"),
    [
        ("(t > 20020) * (t < 20040)", PULSE),
        ("(t ≥ 20020) & (t ≤ 20040)", PULSE),
        ("20020 < t < 20040", PULSE),
        ("not (t < 20020 or t > 20040)", PULSE),
        ("np.where(abs(t - 20030) < 10, 1, 0)", PULSE),
        ("heaviside(100 - (t - 20030)^2)", PULSE),
        ("sign((t - 20020) * (20040 - t))", PULSE),
        ("exp(-norm((t - 20030) / 10)) > 1 / e", PULSE),
        ("cos((t - 20030) / 1e4) > cos(1e-3)", PULSE),
        ("101 / (1 + (t - 20030)^2) > 1", PULSE),
        ("(t - 20020) % 4e4 < 20", PULSE),
        ("(t - 20) // 20 == 1000", PULSE),
        ("max(0, 10 - abs(t - 20030))", PULSE),
        ("np.clip(t, 20020, 20040)", PULSE),
        ("sqrt(t - 20020) < sqrt(20) if t > 20020 else 0", PULSE),
        ("(20020 < t < 20040) * max(0, spe.j0(t))", PULSE),
        ("t - 2e4 * floor(t / 2e4)", (2e4, 4e4)),
        ("sin(t) / t if t else 1", ()),
        (sympy.Piecewise((1, (t > 20020) & (t < 20040)), (0, True)), PULSE),
        (sympy.Heaviside(10 - abs(t - 20030)), PULSE),
    ],
    ids=str,
)
def test_an_expression_states_when_it_switches(drive, times):
    assert to_curve(drive, {}, 5e4).breaks == pytest.approx(times, abs=1e-6)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("(t > 20020) * (t < 20040)", 20),
        ("exp(-(t % 2e4 - 3017)^2)", 3 * math.pi**0.5),
        ("sech(t - 20030) + 1 / (1 + exp(49990 - t))", math.pi + math.log1p(math.exp(10))),
    ],
)
def test_a_narrow_pulse_acts_in_exact_values_and_in_trotter(pulse, area):
    problem = tud.Problem(
        tud.Channel.from_lindbladian({"X": f"0.05 * ({pulse})"}, time=5e4), "0", "Y"
    )
    assert problem.exact_values()["Y"] == pytest.approx(-math.sin(area / 10), abs=1e-8)
    result = tud.compile(problem, "trotter", steps=2).run(10, noiseless=True, seed=1)
    assert result["Y"].ideal == pytest.approx(-math.sin(area / 10), abs=1e-3)


@pytest.mark.parametrize("drive", ["sign(sin(1000 * t))", "(t % 1 < 0.5) + max(0, spe.j0(t))"])
def test_too_many_steps_are_refused(drive):
    with pytest.raises(tud.TudError, match="switches more than"):
        to_curve(drive, {}, 5e4)


@pytest.mark.parametrize(
    ("drive", "time", "area"),
    [
        (sympy.Min(t, sympy.tanh(t)), 2, math.log(math.cosh(2))),
        (sympy.Heaviside(sympy.besselj(0, t)), 3, special.jn_zeros(0, 1)[0]),
        ("min(w * t, t)", 2, 2),
        ("max(0, np.sinc(t))", 2, special.sici(math.pi)[0] / math.pi),
        ("t^2 + 1 >= 2 * t - 1e-14", 2, 2),
        ("real(exp(i * t)) > 0", 2, math.pi / 2),
        ("spe.j0(1e5 * (t - 0.7)) > spe.j0(1)", 2, 2e-5),
    ],
    ids=str,
)
def test_switches_that_intervals_cannot_find_are_sought_among_the_values(drive, time, area):
    channel = tud.Channel.from_lindbladian({"X": drive}, time=time, parameters={"w": 1})
    found = tud.Problem(channel, "0", "Y").exact_values()["Y"]
    assert found == pytest.approx(-math.sin(2 * area), abs=1e-7)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"ZZ"', '"iZ"', "two ways"),
        ('"XII"', '"iXX"', "two ways"),
        ("{ 2 =", '{ "0-2" =', "two ways"),
        ("{ 2 =", '{ -1 = "1", 2 =', "a site twice"),
    ],
)
def test_words_and_sites_with_two_readings_are_refused(write, old, new, cause):
    text = """sites = 3
state = { repeat = "0", except = { 2 = "+" } }
observables = "XII"
[channel]
time = 1
hamiltonian = { operator = "ZZ", on = "bonds", weight = "site² % 2" }
"""
    assert tud.load_problem(write("good.toml", text)).channel.form.hamiltonian.paulis["IZZ"] == 1
    with pytest.raises(tud.TudError, match=cause):
        tud.load_problem(write("bad.toml", text.replace(old, new)))


def test_a_comma_between_arguments_is_not_read_as_a_decimal_comma(write):
    write("a.csv", "complex(0,1);0\n0;1\n")
    with pytest.raises(tud.TudError, match="decimals or arguments"):
        tud.load_problem(write("model.toml", 'state = "0"\nobservables = "Z"\noperator = "a.csv"'))
