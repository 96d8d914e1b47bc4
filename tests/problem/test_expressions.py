import cmath

import pytest
import sympy

from cirq_tud import TudError
from cirq_tud.problem.notation.expressions import to_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.3j", 0.3j),
        ("1-2i", 1 - 2j),
        ("1 \u2212 2 I", 1 - 2j),
        ("-i", -1j),
        (" (1.0e+00-2.5e-01j) ", 1 - 0.25j),
        ("(1+-2j)", 1 - 2j),
        ("sqrt(1 - gamma)", 0.6**0.5),
        ("Sqrt(1-Gamma)", 0.6**0.5),
        ("-2^2 + 1", -3),
        ("sqrt(-4)", 2j),
        ("sqrt(-(4+0j))", 2j),
        ("exp(i*\u03c0/3)", cmath.exp(1j * cmath.pi / 3)),
        ("2*lambda", 6),
        ("007", 7),
        ("2\u00d710\u207b\u00b3", 2e-3),
        ("10\u00b2\u2070", 1e20),
        ("1/\u221a2", 0.5**0.5),
        ("2*\u00b5", 4),
        ("2**3**2", 512),
        ("1/2j", -0.5j),
        ("\u221a4e-2", 0.2),
        ("1 / cosh(1000)", 0),
    ],
)
def test_reads_numbers_as_people_write_them(text, value):
    assert to_number(text, {"gamma": 0.4, "lambda": 3.0, "\u00b5": 2.0}) == pytest.approx(value)


def test_a_parameter_in_capitals_leaves_the_constant_alone():
    assert to_number("J * j", {"J": 3.0}) == 3j


def test_pi_is_part_of_a_name_only_as_a_subscript():
    assert to_number("π / t_π", {"t_π": 2.0}) == cmath.pi / 2


def test_reads_sympy():
    assert to_number(sympy.sqrt(1 - sympy.Symbol("g")) * sympy.I, {"g": 0.75}) == 0.5j
    with pytest.raises(TudError, match="unknown name 'g'"):
        to_number(sympy.Symbol("g"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9**9**9**9", "too large"),
        ("1e999", "too large"),
        ("1/0", "divides by zero"),
        ("log(0)", "domain"),
        ("nan", "unknown name"),
        ("sqrt(gama)", "did you mean 'gamma'"),
        ("0,5", "decimals with a point"),
        ("1 2", "cannot read"),
        ("", "cannot read"),
        ("-" * 1500 + "1", "nested too deeply"),
        ("(" * 900 + "1" + ")" * 900, "cannot read|nested"),
        ("1+" * 2000 + "1", "2000 characters"),
        ("2J", "ambiguous"),
        ("E", "unknown name 'E'"),
        ("gamma.real", "not allowed"),
        ("exit()", "cannot read"),
        ("eval(1)", "unknown function"),
        ("k**k**k**k", "too large"),
        ("1 / log(1 + exp(800))", "too large"),
        ("exp(709) / exp(710)", "too large"),
        ("0 < (" * 30 + "1" + ") < 2" * 30, "nested too deeply"),
        ("spe.eval_hermite(1e15, 1)", "a degree must be"),
        ("np.load(1)", "unknown function"),
        ("1/2 i", "two ways"),
        ("2^3 i", "a product needs"),
        ("2 pi", "a product needs"),
        ("sinc(1)", "two ways"),
        ("p_i", "unknown name"),
        ("1 < 2 & 2 < 3", "comparisons in brackets"),
        ("i > 0", "not a real number"),
        ("sqrt(0,5)", "decimals with a point"),
        (True, "expected a number"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_refuses_with_the_cause(text, cause):
    with pytest.raises(TudError, match=cause):
        to_number(text, {"gamma": 0.4, "J": 1.0, "k": 9})


def test_never_runs_code(tmp_path):
    with pytest.raises(TudError):
        to_number(f"__import__('pathlib').Path('{tmp_path}/ran').touch()")
    assert not list(tmp_path.iterdir())
