"""A compiled program on disk: manifest.json, and circuits that plain Cirq opens.

Versions 2 and 3 only add keys, each of which has a default for the versions before.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import math
import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cirq
import sympy

from cirq_tud._util import cirq_json, files, progress
from cirq_tud.api.formats import qasm
from cirq_tud.compiler.bare_program import BareProgram, CompiledCircuit, Polynomial, UnmergedCount
from cirq_tud.compiler.cost import Cost
from cirq_tud.compiler.denominators import Normalization, column_of
from cirq_tud.compiler.unmerged import unmerged_count
from cirq_tud.errors import TudError, located
from cirq_tud.execution.estimation.jobs import Job, Twirl
from cirq_tud.execution.exports import Export
from cirq_tud.execution.mitigation.extrapolation import REFERENCE, reference_score
from cirq_tud.hardware import Profile, load_profile, profile_format
from cirq_tud.hardware.native_circuit import NativeCircuit
from cirq_tud.hardware.native_gates import NativeGate
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE
from cirq_tud.methods.options import Options
from cirq_tud.methods.score import Score
from cirq_tud.methods.trotter.reference import Reference
from cirq_tud.studies.reports import rows

VERSION = 3
_FORMAT = "cirq_tud program"
_MANIFEST = "manifest.json"
_MAX_BYTES = 2**30
_FOREIGN = "is not the manifest of a cirq_tud program, and is left alone"


def save(
    program: BareProgram,
    folder: files.PathLike,
    overwrite: bool,
    with_qasm: bool,
    run: Export | None = None,
) -> None:
    """Writes all of the program or none. It replaces only files that an earlier program wrote.

    Args:
        program: What to save.
        folder: Where to write. It is made if need be.
        overwrite: Whether a program that is already there may be replaced.
        with_qasm: Whether to write each circuit as OpenQASM 2 too.
        run: A run whose jobs are to be saved with the program.
    """
    target = Path(os.path.realpath(folder))
    stale = files_to_replace(folder, overwrite)
    draft = target / f".{secrets.token_hex(8)}.tmp"
    qasm_gate = program.profile.native_gate if with_qasm else None
    existed = target.exists()
    try:
        compiled = progress.track(program.compiled, "circuits")
        entries = [_write_circuit(circuit, draft, qasm_gate) for circuit in compiled]
        manifest = _manifest(
            program, entries, _write_run(run, program.profile, draft, qasm_gate) if run else None
        )
        files.write_atomically(draft / _MANIFEST, json.dumps(manifest, indent=1))
        written = _listed_files(manifest)
        for name in set(written) - set(stale):
            files.require_free(target / name, overwrite)
        # File names hold a hash, so the old program stays whole until the new manifest lands.
        for name in [*written, _MANIFEST]:
            (target / name).parent.mkdir(exist_ok=True)
            os.replace(draft / name, target / name)
        for name in set(stale) - set(written):
            (target / name).unlink(missing_ok=True)
    except OSError as error:
        raise TudError(f"{folder}: cannot be written: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if not existed and target.is_dir() and not any(target.iterdir()):
            target.rmdir()


def files_to_replace(folder: files.PathLike, overwrite: bool) -> list[str]:
    """The circuit files of any program in the folder. Raises if that may not be replaced."""
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise TudError(f"{folder}: exists and is not a folder")
    path = Path(folder, _MANIFEST)
    files.require_free(path, overwrite)
    if not path.exists() or not path.stat().st_size:
        return []
    with located(path):
        if _FORMAT.encode() not in files.read_bytes(path, _MAX_BYTES):
            raise TudError(_FOREIGN)
        try:
            manifest = _read_manifest(path)
        except TudError:
            return []  # Ours, but damaged or newer: its circuits stay, as we cannot tell them.
        return _listed_files(manifest)


def _listed_files(manifest: Mapping[str, Any]) -> list[str]:
    entries = [*manifest["circuits"], *(manifest.get("run") or {}).get("jobs", ())]
    listed = (entry[kind] for entry in entries for kind in ("file", "qasm") if kind in entry)
    return list(dict.fromkeys(map(_inside, listed)))


def load(folder: files.PathLike) -> tuple[BareProgram, Export | None]:
    """The program in this folder, and the run whose jobs were saved with it, if any."""
    path = Path(folder) if Path(folder).name == _MANIFEST else Path(folder, _MANIFEST)
    with located(path):
        manifest = _read_manifest(path)
        profile = profile_format.parse(manifest["profile"], "", lambda base, _: load_profile(base))
        if manifest["noise_model"] is not None:
            profile = profile.with_noise_model(cirq_json.parse(json.dumps(manifest["noise_model"])))
        observables, crossover = manifest["observables"], manifest["crossover"]
        exact = {name: entry["exact"] for name, entry in observables.items()}
        program = BareProgram(
            method=manifest["method"],
            profile=profile,
            compiled=[_read_circuit(entry, path.parent, profile) for entry in manifest["circuits"]],
            find_exact=functools.partial(Reference, exact, manifest.get("exact_source", "")),
            steps=manifest.get("steps"),
            step_errors=manifest.get("step_errors", {}),
            bounds={
                name: math.inf if entry["bound"] is None else entry["bound"]
                for name, entry in observables.items()
            },
            ranges=manifest.get("ranges", {}),
            defect_bounds=manifest.get("defect_bounds", {}),
            normalization=_read_normalization(manifest),
            notes=manifest["notes"],
            options=Options.checked(**manifest["options"]),
            seed=manifest["seed"],
            versions=manifest["versions"],
            polynomial=manifest["polynomial"]
            and Polynomial(**_renamed(manifest["polynomial"], "felt", "typical_error_share")),
            stored_crossover=math.inf if crossover == "never" else crossover,
            stored_unmerged=_read_unmerged(manifest.get("unmerged")),
        )
        if not (run := manifest.get("run")):
            return program, None
        jobs = [_read_job(entry, path.parent, program) for entry in run["jobs"]]
        return program, Export(jobs, run["designed_for"], tuple(run["mitigation"]), run["asked"])


def _renamed(fields: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    """The fields with one renamed, where the manifest and the code have different names."""
    return {new if name == old else name: value for name, value in fields.items()}


def _read_normalization(manifest: Mapping[str, Any]) -> Normalization | None:
    stored = manifest.get("normalization")
    if stored is None:
        return None
    # The columns go by the observables' order, which reformatting the manifest may change.
    names = [*manifest["observables"], *map(column_of, manifest["observables"])]
    return Normalization({name: stored["bounds"][name] for name in names}, stored["denominator"])


def _unmerged_entry(count: UnmergedCount | None) -> dict[str, Any] | None:
    """The formula is stored as its slope and offset, which are whole or half numbers."""
    if count is None:
        return None
    line = None
    if count.formula is not None:
        line = [float(count.formula.diff(DEGREE)), float(count.formula.subs(DEGREE, 0))]
    return {
        "two_qubit_gates": count.two_qubit_gates,
        "line": line,
        "least_degree": count.least_degree,
        "degree": count.degree,
    }


def _read_unmerged(entry: Mapping[str, Any] | None) -> UnmergedCount | None:
    if entry is None:
        return None
    formula = None
    if entry["line"] is not None:
        slope, offset = (sympy.Rational(float(number)) for number in entry["line"])
        formula = slope * DEGREE + offset
    return UnmergedCount(
        entry["two_qubit_gates"], formula, entry["least_degree"], entry.get("degree")
    )


def checksum(manifest: Mapping[str, Any]) -> str:
    """A hash of the manifest's content, which reformatting leaves alone and an edit changes."""

    def canonical(value: Any) -> Any:
        if isinstance(value, Mapping):
            return sorted([key, canonical(entry)] for key, entry in value.items())
        if isinstance(value, list | tuple):
            return list(map(canonical, value))
        return int(value) if isinstance(value, float) and value.is_integer() else value

    content = canonical({key: value for key, value in manifest.items() if key != "checksum"})
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def _read_manifest(path: Path) -> dict[str, Any]:
    manifest = files.read_table(path, _MAX_BYTES)
    if manifest.get("format") != _FORMAT:
        raise TudError(_FOREIGN)
    files.check_version(manifest.get("schema"), VERSION, "a program")
    if manifest.get("checksum") != checksum(manifest):
        raise TudError("is damaged or was edited, as its checksum shows; compile it again")
    return manifest


def _manifest(
    program: BareProgram, circuits: list[dict[str, Any]], run: dict[str, Any] | None
) -> dict[str, Any]:
    model, crossover = program.profile.noise_model, rows.crossover(program)
    try:
        stored_model = None if model is None else json.loads(cirq.to_json(model))
    except (TypeError, ValueError):
        raise TudError(
            "the profile's noise model cannot be saved: cirq.to_json refuses it"
        ) from None
    manifest = {
        "format": _FORMAT,
        "schema": VERSION,
        "versions": program.versions,
        "method": program.method,
        "seed": program.seed,
        "options": dataclasses.asdict(program.options),
        "notes": program.notes,
        "warnings": program.warnings,
        "observables": {
            name: {"exact": program.exact[name], "bound": bound if bound < math.inf else None}
            for name, bound in program.bounds.items()
        },
        "ranges": program.ranges,
        **({"defect_bounds": program.defect_bounds} if program.defect_bounds else {}),
        "normalization": program.normalization and dataclasses.asdict(program.normalization),
        "exact_source": program.reference.source,
        "steps": program.steps,
        "step_errors": program.step_errors,
        "circuits": circuits,
        "run": run,
        "polynomial": program.polynomial
        and _renamed(dataclasses.asdict(program.polynomial), "typical_error_share", "felt"),
        "crossover": "never" if crossover == math.inf else crossover,
        "unmerged": _unmerged_entry(unmerged_count(program)),
        "profile": profile_format.describe(program.profile),
        "noise_model": stored_model,
    }
    return manifest | {"checksum": checksum(manifest)}


_PLAIN_FIELDS = ("key", "label", "queries", "state_calls", "success", "runs", "spins")


def _write_circuit(
    circuit: CompiledCircuit, folder: Path, qasm_gate: NativeGate | None
) -> dict[str, Any]:
    entry = {name: getattr(circuit, name) for name in _PLAIN_FIELDS} | {
        "exposure": circuit.decay_exponent,
        "experiment": circuit.branch,
        "measured": [[qubit.row, qubit.col] for qubit in circuit.measured],
        "readout": dataclasses.asdict(circuit.score),
        "cost": dataclasses.asdict(circuit.cost),
        "pair_counts": [
            [a.row, a.col, b.row, b.col, n] for (a, b), n in circuit.pair_counts.items()
        ],
        "query_line": circuit.query_line,
    }
    return entry | _write_gates(circuit.circuit, circuit.key, folder / "circuits", qasm_gate)


def _write_gates(
    circuit: cirq.Circuit, key: str, subfolder: Path, qasm_gate: NativeGate | None
) -> dict[str, str]:
    """Writes a circuit's files, and gives their names for its entry in the manifest."""
    names = {"file": f"{subfolder.name}/{key}.json"}
    files.write_atomically(subfolder.parent / names["file"], cirq.to_json(circuit, indent=None))
    if qasm_gate:
        names["qasm"] = f"qasm/{key}.qasm"
        files.write_atomically(subfolder.parent / names["qasm"], qasm.to_qasm(circuit, qasm_gate))
    return names


def _read_circuit(entry: Mapping[str, Any], folder: Path, profile: Profile) -> CompiledCircuit:
    readout, cost, path = entry["readout"], entry["cost"], folder / _inside(entry["file"])
    if not path.is_file():
        raise TudError(f"its circuit {entry['file']} is missing")
    parities = {
        name: tuple((float(weight), tuple(bits)) for weight, bits in terms)
        for name, terms in readout["parities"].items()
    }
    stored = functools.partial(_stored_circuit, path.resolve(), entry["key"])
    return CompiledCircuit(
        **{name: entry[name] for name in _PLAIN_FIELDS if name in entry},
        decay_exponent=entry.get("exposure"),
        branch=entry["experiment"],
        build=functools.partial(_stored_arrays, path.resolve(), entry["key"], profile),
        read_stored=stored,
        measured=tuple(cirq.GridQubit(*place) for place in entry["measured"]),
        score=Score(readout["bits"], tuple(readout["heralds"]), tuple(readout["checks"]), parities),
        cost=Cost(**cost | {name: tuple(cost[name]) for name in ("refusals", "warnings")}),
        pair_counts={
            (cirq.GridQubit(a, b), cirq.GridQubit(c, d)): n
            for a, b, c, d, n in entry["pair_counts"]
        },
        query_line=tuple(entry["query_line"]),
    )


_JOB_FIELDS = ("key", "repetitions", "circuit", "noise_scale", "reset_flips", "role")


def _write_run(
    run: Export, profile: Profile, folder: Path, qasm_gate: NativeGate | None
) -> dict[str, Any]:
    entries = [
        {name: getattr(job, name) for name in _JOB_FIELDS}
        | {"measured": [[qubit.row, qubit.col] for qubit in job.measured]}
        | {"twirl": job.twirl and [job.twirl.family, job.twirl.set, job.twirl.member]}
        | _write_gates(job.to_cirq(checked_for=profile), job.key, folder / "jobs", qasm_gate)
        for job in progress.track(run.jobs, "jobs")
    ]
    return {
        "shots": sum(job.repetitions for job in run.jobs),
        "designed_for": run.shots,
        "mitigation": run.mitigation,
        "asked": run.asked,
        "jobs": entries,
    }


def _read_job(entry: Mapping[str, Any], folder: Path, program: BareProgram) -> Job:
    """A job from its manifest entry. Combining needs no gates, so its file is read lazily."""
    path = (folder / _inside(entry["file"])).resolve()
    score = None if entry["circuit"] is None else program.compiled[entry["circuit"]].score
    if entry["role"] == REFERENCE:
        score = reference_score(len(entry["measured"]))
    return Job(
        **{name: entry[name] for name in _JOB_FIELDS},
        source=functools.partial(_stored_arrays, path, entry["key"], program.profile),
        unchanged=functools.partial(_stored_circuit, path, entry["key"]),
        measured=tuple(cirq.GridQubit(*place) for place in entry["measured"]),
        score=score,
        twirl=entry["twirl"] and Twirl(*entry["twirl"]),
    )


def _stored_circuit(path: Path, key: str) -> cirq.Circuit:
    circuit = cirq_json.read_circuit(path)
    if circuit.all_measurement_key_names() != {key}:
        raise TudError(f"{path}: is not the circuit that the manifest lists as {key}")
    return circuit


def _stored_arrays(path: Path, key: str, profile: Profile) -> NativeCircuit:
    circuit = _stored_circuit(path, key)
    with located(path):
        return NativeCircuit.from_cirq(circuit, profile.native_gate)


def _inside(name: str) -> str:
    """The file name from a manifest, once it is known to lie in the program's subfolders."""
    if len(Path(name).parts) != 2 or Path(name).parts[0] not in ("circuits", "jobs", "qasm"):
        raise TudError(f"lists {name!r}, which is outside the program's folder")
    return name
