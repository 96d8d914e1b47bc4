"""Installs a fresh wheel into a new environment, and runs the main job outside the checkout."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def check_contents(wheel: Path) -> None:
    shipped = set(zipfile.ZipFile(wheel).namelist())
    wanted = {path.relative_to(ROOT).as_posix() for path in (ROOT / "cirq_tud").rglob("*.py")}
    wanted |= {
        f"cirq_tud/hardware_profiles/{p.name}" for p in (ROOT / "hardware_profiles").iterdir()
    }
    if missing := (wanted | {"cirq_tud/py.typed"}) - shipped:
        sys.exit(f"The wheel lacks {sorted(missing)}; see `packages` in setup.cfg.")


def check_main_job(wheel: Path, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    programs = folder / "env" / "bin"
    subprocess.run([programs / "python", "-m", "pip", "install", "--quiet", wheel], check=True)
    problem = shutil.copy(ROOT / "examples" / "gad.toml", folder)
    for profile in sorted(path.stem for path in (ROOT / "hardware_profiles").iterdir()):
        command = ["run", problem, "--method", "tud-direct", "--profile", profile, "--json"]
        output = subprocess.check_output([programs / "cirq-tud", *command], cwd=folder)
        for name, entry in json.loads(output)["observables"].items():
            if not abs(entry["ideal"] - entry["exact"]) <= entry["bound"]:
                sys.exit(f"The installed wheel gives a wrong {name} on {profile}: {entry}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # By way of the source distribution, so that no stale build folder can hide a fault.
        build = [sys.executable, "-m", "build", "--outdir", folder, ROOT]
        subprocess.run(build, check=True, stdout=subprocess.DEVNULL, cwd=folder)
        (wheel,) = folder.glob("*.whl")
        check_contents(wheel)
        check_main_job(wheel, folder)
    print("The wheel installs and runs the main job on every built-in profile.")


if __name__ == "__main__":
    main()
