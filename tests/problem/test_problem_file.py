import io
import json
import tomllib

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud._util import limits
from tests.helpers import CASES, EXPECTED, channel_value

GAD = (CASES / "gad.toml").read_text()
MATRIX = np.array([[0.5, -0.25j], [0.125, 0.25 + 0.5j]])
HEAD = 'state = "+"\nobservables = ["Z"]\n'


def values(path, **parameters):
    return tud.load_problem(path, **parameters).exact_values()


@pytest.mark.parametrize(
    "content",
    [
        GAD.encode("utf-8-sig"),
        GAD.encode("utf-16"),
        GAD.encode("utf-16-be"),
        GAD.replace("\n", "\r\n"),
        GAD.replace("\n", "\r"),
        GAD.replace('"+"', '"+" # d\u00e9c\u00e8s').encode("cp1252"),
        GAD.replace('"+"', "\u201c+\u201d").replace(" = ", "\u00a0= "),
        GAD.replace("generalized_amplitude_", " Generalized Amplitude ").replace('"X"', '" x"'),
        GAD.replace("[channel]", "[Channel]").replace("gamma", "Gamma").replace("state", "STATE"),
        GAD.replace("0.3", '"3/10"'),
        GAD.replace("gamma = 0.3", "[parameters]\ngamma = 0.3"),
        json.dumps(tomllib.loads(GAD)),
    ],
    ids=range(12),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content, write):
    assert values(write("problem.toml", content)) == pytest.approx(EXPECTED["gad"])


def saved(writer, *arguments, **settings):
    stream = io.BytesIO()
    writer(stream, *arguments, **settings)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.npy", saved(np.save, MATRIX)),
        ("a.npy", saved(np.save, np.asfortranarray(MATRIX, dtype=">c8"))),
        ("a.csv", saved(np.savetxt, MATRIX)),
        ("a.CSV", saved(np.savetxt, MATRIX, delimiter=",", header="A")),
        ("a.csv", "0.5,\u22120.25i\r\n1/8, 0.25 + 0.5 i\r\n".encode("utf-16")),
        ("a.csv", "sep=;\n0,5;-0,25i\n0,125;0,25+0,5i\n"),
        ("a.csv", '"0,5","-0,25j"\n"0,125","0,25+0,5j"\n'),
        ("a.csv", "Operator A (2 x 2), measured 2024;;\n;;\n0,5;-0,25i;\n\n0,125;0,25+0,5i;\n;;\n"),
        ("a.csv", "3 May 2024\ncol 1,col 2\n0.5,-0.25j\n0.125,0.25+0.5j"),
        ("a.csv", ",0,1\n0,(0.5+0j),-0.25j\n1,(0.125+0j),(0.25+0.5j)\n"),
        ("a.csv", "```csv\n,0.0,1.0\n0.0,0.5,-0.25j\n1.0,0.125,0.25+0.5j\n```\n"),
        ("a.csv", ",g,x\ng,0.5,-0.25j\nx,0.125,0.25+0.5j\n"),
        (
            "a.csv",
            "Gr\u00f6\u00dfe\nH(t)\n,a,b\n0,0.5,-0.25j\n1,0.125,0.25+0.5j\n".encode("cp1252"),
        ),
        ("a.txt", '"V1" "V2"\n"1" 0.5 0 - 0.25i\n"2" 0.125 0.25 + 0.5i\n'),
        ("a.tsv", "0,5\t-0,25j\n0,125\t0,25+0,5j\n"),
        ("a.txt", "0,5 -0,25j\n0,125 0,25+0,5j\n"),
    ],
    ids=range(16),
)
def test_matrix_files(name, content, write):
    write(name, content)
    problem = tud.load_problem(write("problem.toml", HEAD + f'operator = "{name}"'))
    assert np.array_equal(problem.channel.kraus[0].matrix, MATRIX)


def test_states_observables_and_stacked_operators_in_files(write):
    kraus = cirq.kraus(cirq.amplitude_damp(0.3))
    write("kraus.npy", saved(np.save, np.array(kraus)))
    write("o.csv", "1,2\n2,3")
    write(
        "state.json",
        cirq.to_json(cirq.Circuit(cirq.ry(2 * np.arccos(0.6)).on(cirq.NamedQubit("q")))),
    )
    write("column.csv", "amplitude\n0.6\n0.8\n")
    write("row.csv", "0,6;0,8")
    expected = channel_value(kraus, np.outer([0.6, 0.8], [0.6, 0.8]), np.array([[1, 2], [2, 3]]))
    for state in ("state.json", "column.csv", "row.csv"):
        text = (
            f'state = "{state}"\nobservables = {{o = "o.csv"}}\nchannel = {{kraus = "kraus.npy"}}'
        )
        assert values(write("problem.toml", text)) == pytest.approx({"o": expected})


def test_mixtures_compositions_and_tensor_products(write):
    text = """
    state = "01"
    observables = ["ZI", "IZ"]
    [[channel.tensor]]
    unitaries = ["I", [[0, 1], [1, 0]]]
    probabilities = [0.9, 0.1]
    [[channel.tensor]]
    compose = [{ name = "amplitude_damping", gamma = 0.25 }, { name = "bit_flip", p = 1 }]
    """
    assert values(write("problem.toml", text)) == pytest.approx({"ZI": 0.8, "IZ": 0.5})


def test_parameters_built_ins_and_time_can_be_varied(write):
    assert values(CASES / "damping_symbolic.toml", gamma=0.1)["Z"] == pytest.approx(0.1)
    assert values(CASES / "gad.toml", gamma=1, p=0.75)["Z"] == pytest.approx(0.5)
    assert values(CASES / "driven_qubit.toml", time=0)["Z"] == pytest.approx(-1)
    chained = (
        HEAD
        + '[parameters]\nt = 1\ng = "1 - exp(-t)"\n'
        + '[channel]\nname = "amplitude_damping"\ngamma = "g"'
    )
    assert values(write("problem.toml", chained), t=2)["Z"] == pytest.approx(1 - np.exp(-2))
    with pytest.raises(tud.TudError, match="nothing uses the parameter 'spare'"):
        values(write("spare.toml", GAD + "[parameters]\nspare = 1"), spare=2)
    with pytest.raises(tud.TudError, match="unknown parameter 'gama'; did you mean 'gamma'"):
        values(CASES / "gad.toml", gama=0.1)


class Bomb:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


BAD_FILES = {
    "unknown key": (GAD.replace("observables", "observabels"), "did you mean 'observables'"),
    "unknown channel": (GAD.replace("damping", "dampng"), "channel: unknown channel.*did you mean"),
    "unknown parameter": (GAD.replace("gamma", "gama"), "channel: .*did you mean 'gamma'"),
    "out of range": (GAD.replace("0.3", "1.3"), "channel: gamma must be between 0 and 1"),
    "missing state": (GAD.replace('state = "+"', ""), "the key state is missing"),
    "misplaced": (GAD.replace('state = "+"', "") + 'state = "+"', "state belongs above"),
    "unquoted state": (GAD.replace('"+"', "1"), "state: write the word in quotes"),
    "twice": (GAD + "Gamma = 0.1", "'gamma' is given twice"),
    "both": (HEAD + 'operator = "X"\n[channel]\nname = "reset"', "not both"),
    "two forms": (
        HEAD + '[channel]\nkraus = ["X"]\ntime = 1',
        "channel: time does not go with kraus",
    ),
    "no convention": (HEAD + "[channel]\nchoi = [[1]]", "choi needs the key convention"),
    "not trace preserving": (
        HEAD + "[channel]\nkraus = [{X = 0.9}]",
        "channel: kraus: .*preserve the trace",
    ),
    "not a contraction": (HEAD + "operator = {X = 1, Z = 1}", "operator: is not a contraction"),
    "tower": (HEAD + 'operator = {X = "9**9**9**9"}', "operator: X: .*too large"),
    "code": (HEAD + "operator = {X = \"__import__('os')\"}", "operator: X: cannot read"),
    "nan": (HEAD + "operator = [[nan, 0], [0, 1]]", "operator: row 1: nan is not a finite"),
    "deep": (HEAD + "operator = " + "[" * 5000 + "]" * 5000, "nested more than 32"),
    "wide": (HEAD + "operator = {" + "X" * 1001 + " = 1}", "operator: a Pauli word may have"),
    "syntax": ("state = ", "not valid TOML"),
    "json syntax": ('{"state": }', "not valid JSON"),
    "empty": ("\n", "is empty"),
    "binary": (bytes(range(128, 256)), "not UTF-8"),
    "newer": ("version = 2\n" + GAD, "version 2.*upgrade"),
    "missing file": (HEAD + 'operator = "none.npy"', "operator: .*none.npy: cannot be read"),
    "pickle": (HEAD + 'operator = "pickled.npy"', "pickled objects are never loaded"),
    "lying header": (HEAD + 'operator = "huge.npy"', "huge.npy: is cut short"),
    "accounting": (HEAD + 'operator = "brackets.csv"', "line 1: .*negative in accounting form"),
    "error cell": (HEAD + 'operator = "error.csv"', "line 1: cannot read '#DIV/0!'"),
    "thousands": (HEAD + 'operator = "thousands.csv"', "line 1: .*decimals or thousands"),
    "nan column": (
        'state = "nan.csv"\nobservables = ["Z"]\noperator = "X"',
        "line 1: 'nan' marks a missing",
    ),
    "ragged": (HEAD + 'operator = "ragged.csv"', "ragged.csv: line 2: has 1 entries"),
    "typo in a cell": (HEAD + 'operator = "typo.csv"', "typo.csv: line 1: cannot read '0.5x'"),
    "symbols": (
        'state = "symbols.json"\nobservables = ["Z"]\noperator = "X"',
        "state: .*holds a sympy.Add",
    ),
    "endless": (
        'state = "endless.json"\nobservables = ["Z"]\noperator = "X"',
        "state: .*repeats past the limit",
    ),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_a_bad_file_exits_2_with_one_message(name, write, cli):
    write("pickled.npy", saved(np.save, np.array([Bomb()]), allow_pickle=True))
    write(
        "huge.npy",
        saved(
            np.lib.format.write_array_header_1_0,
            {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)},
        ),
    )
    write("brackets.csv", "(0.5),0\n0,1\n")
    write("error.csv", "#DIV/0!,0\n0,1\n")
    write("thousands.csv", '0,"1,200"\n0,1\n')
    write("nan.csv", "nan,0.6\nnan,0.8\n")
    write("ragged.csv", "1,0\n1\n")
    write("typo.csv", "0.5x,0\n0,1\n")
    write("symbols.json", '{"cirq_type": "sympy.Add", "args": ["exit()"]}')
    once = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(cirq.q(0))), use_repetition_ids=False)
    write("endless.json", cirq.to_json(cirq.Circuit(once.repeat(10**15))))
    content, cause = BAD_FILES[name]
    path = write("bad.toml", content)
    with pytest.raises(tud.TudError, match=f"bad.toml: .*{cause}") as caught:
        tud.load_problem(path)
    assert cli("run", path) == (2, "", f"cirq-tud: error: {caught.value}\n")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.toml", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(tud.TudError, match="limit of 64 MiB"):
        tud.load_problem(tmp_path / "huge.toml")


@pytest.mark.parametrize(
    "content", [",1,0,0\n1,0,0,0\n0,0,0,1\n0,0,1,0\n", ",1\n1,0\n", ",0.5,0\n0,0,0\n1,0,0.5\n"]
)
def test_an_empty_first_cell_among_numbers_is_ambiguous(content, write):
    write("a.csv", content)
    with pytest.raises(tud.TudError, match="line 1: the first cell is empty"):
        tud.load_problem(write("problem.toml", HEAD + 'operator = "a.csv"'))


def test_one_operator_is_a_list_of_one(write):
    write("jump.csv", ",,0,1\n,,0,0\n")
    for jumps in ('{X = 0.5, Y = "0.5j"}', "[[0, 1], [0, 0]]", '"jump.csv"'):
        for observables in ("[[1, 0], [0, -1]]", "{Z = 1}"):
            text = f'state = "1"\nobservables = {observables}\n[channel]\ntime = 1\njumps = {jumps}'
            assert values(write("problem.toml", text)) == pytest.approx({"O1": 1 - 2 / np.e})


def test_an_infinite_lifetime(write):
    channel = '[channel]\nname = "thermal_relaxation"\nt2 = 2\ntime = 1\n'
    for t1 in ("t1 = inf", 't1 = "Inf"', "[parameters]\nt1 = inf"):
        assert values(write("problem.toml", HEAD + channel + t1))["Z"] == pytest.approx(0)


def test_the_nearest_channel(write):
    text = (
        HEAD + f'[channel]\nconvention = "cirq"\nchoi = {cirq.unitary(cirq.SWAP).real.tolist()}\n'
    )
    with pytest.raises(tud.TudError, match="nearest = true"):
        tud.load_problem(write("problem.toml", text))
    problem = tud.load_problem(write("problem.toml", text + "nearest = true"))
    assert "moved by 1.2e+00" in problem.notes[0]


def test_a_frozen_time_is_noted_through_other_parameters(write):
    text = HEAD + '[parameters]\nt = 2\ndrive = "sin(t)"\n[channel]\ntime = "t"\nhamiltonian.X = '
    for weight, notes in (('"drive"', 1), ('"sin(t)"', 1), ("1", 0)):
        problem = tud.load_problem(write("problem.toml", text + weight))
        assert sum("held constant" in note for note in problem.notes) == notes
