"""Runs the manual's code and the examples, from a folder that holds a copy of the examples."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import cirq_tud as tud
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def blocks(page):
    return re.findall(r"^```(python|toml|console)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_code_blocks_run(page, cli, write, short_fits, averaged_twirls):
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            write(code.splitlines()[0].removeprefix("# "), code)
        else:
            for command in re.findall(r"^\$ cirq-tud (.*)", code, re.M):
                status, _, errors = cli(*shlex.split(command))
                assert status == 0, errors


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [name for name in tud.__all__ if name not in manual] == []


def test_the_readme_shows_what_the_demo_prints(cli):
    command = re.search(r"cirq-tud (run .*)", (ROOT / "Makefile").read_text())[1]
    printed, shown = cli(*shlex.split(command))[1], (ROOT / "README.md").read_text("utf-8")
    # The exact and ideal columns. The others follow the routing, where ties may fall either way.
    rows = re.findall(r"^[XYZ] +\S+ +\S+", printed, re.M)
    assert len(rows) == 3 and all(row in shown for row in rows)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("driven_qubit", r"34 estimates; the worst is 0\.0[0-3]"),
        ("ising_pair", r"ZZ +0\.1867 +0\.1867"),
        ("energy_transfer", r"2  0\.360  0\.3[4-7]"),
        ("black_box", r"by fud: 4 unitaries"),
    ],
)
def test_examples(name, pattern, capsys, short_fits, averaged_twirls):
    runpy.run_path(f"examples/{name}.py", run_name="__main__")
    assert re.search(pattern, capsys.readouterr().out)


def test_the_magnetisation_example(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["magnetisation.py", "--spins", "5", "--points", "2"])
    runpy.run_path("examples/magnetisation.py", run_name="__main__")
    assert re.search(r"0\.00 +-1\.000 +-[01]\.\d+ ± ", capsys.readouterr().out)
    assert (tmp_path / "magnetisation.png").read_bytes().startswith(b"\x89PNG")


def test_the_dear_state_example(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["dear_state.py", "--quick"])
    runpy.run_path("examples/dear_state.py", run_name="__main__")
    lines = capsys.readouterr().out.replace(",", "").splitlines()[1:]
    plain, amplified, svd = ([float(cell) for cell in line.split()[-3:]] for line in lines)
    # What the manual concludes: who wins at getting through, and who at estimating.
    assert svd[0] < amplified[0] < plain[0] and svd[1] < amplified[1] < plain[1]
    assert amplified[2] < min(plain[2], svd[2])


def test_the_papers_figures_and_table(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples/paper")
    monkeypatch.setattr(sys, "argv", ["reproduce.py", "figures", "--points", "1"])
    runpy.run_path("examples/paper/reproduce.py", run_name="__main__")
    assert len(list(tmp_path.glob("figures/*.png"))) == 5
    assert "| TUD, published phases | **1**; O(log(1/β)) | **153**" in (
        tmp_path / "figures/comparison.md"
    ).read_text("utf-8")
