"""What a newcomer writes first is read, or refused with the way to write it."""

import pytest

import cirq_tud as tud
from cirq_tud._util import files
from cirq_tud.execution import result

ATOM = 'levels = ["g", "e"]\nstate = "g"\nobservables = "Z"\n[channel]\ntime = 1\nhamiltonian = "X"'
CHAIN = (
    'sites = 2\nstate = "00"\nobservables = "Z0"\n[channel]\ntime = 1\n'
    'hamiltonian = [{ operator = "XX", on = "bonds" }]'
)
TERMS = '[{ operator = "XX", on = "bonds" }]'


def test_greek_keys_need_no_quotes(write):
    text = (
        'a = "Ω = 1" # it\'s Γ = 2\nb = """\nτ = "3"\n"""\nc = \'Δ = 4\'\n'
        '[parameters]\nΩ0 = 2\n"γ" = 3\nd = { Γ=1, Δ_p = "Γ" }'
    )
    assert files.read_table(write("greek.toml", text)) == {
        "a": "Ω = 1",
        "b": 'τ = "3"\n',
        "c": "Δ = 4",
        "parameters": {"Ω0": 2, "γ": 3, "d": {"Γ": 1, "Δ_p": "Γ"}},
    }


@pytest.mark.parametrize(
    ("text", "old", "new", "advice"),
    [
        (ATOM, '"X"', '"X - i |e><e|"', r"\[operator\] in place of \[channel\]"),
        (ATOM, '"X"', '"1/2 exp(-t) X"', r"write '1/2 \* exp\(-t\)' or '1/\(2 "),
        (ATOM, '"X"', '"sin^2(t) X"', r"as in sin\(t\)\^2"),
        (ATOM, 'state = "g"', 'state = "(|g> + |e>)/sqrt(2)"', "superposition as a vector"),
        (CHAIN, '"00"', '"+"', r'repeat = "\+"'),
        (CHAIN, '"XX"', '"Jx XX + Jy YY"', "table of word → weight"),
        (CHAIN, TERMS, '"XX + YY"', "table of word → weight"),
        (CHAIN, TERMS, '"0.5 X0 X1"', "table of word → weight"),
    ],
    ids=range(8),
)
def test_a_refusal_says_what_to_write(write, text, old, new, advice):
    with pytest.raises(tud.TudError, match=advice):
        tud.load_problem(write("model.toml", text.replace(old, new)))


def test_a_level_that_is_never_seen_is_printed_to_few_digits():
    estimate = result.Estimate(
        exact=0.005711944759, value=0.0, stderr=1e-17, systematic=0.004, bound=0.006
    )
    assert result._row("P_e", estimate)[1] == "0.005712"
