"""Every form of a coefficient, as Hamiltonian, jump and rate, against `qutip.mesolve`."""

import functools
import math

import numpy as np
import pytest
import qutip
import sympy
from qiskit.circuit import Parameter
from scipy import interpolate, special

import cirq_tud as tud
from cirq_tud.methods.trotter import pauli_states, solver
from cirq_tud.methods.trotter.evolution import Evolution

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:.*[cC]ython")

TIME = 0.8
# Beside w, these are the names of options that SciPy's and NumPy's callables have.
PARAMETERS = {"w": 2.3, "nu": 1, "ext": 1, "der": 1, "period": 0.3, "order": 2, "out": 0.5}
STEPS = 16


def wave(t, w=1.1):
    """Positive, so that it can be a rate."""
    return 1 + 0.8 * np.cos(w * t)


class Wave:
    def __call__(self, t, *, w=0.7):
        return wave(t, w)


def data(rng, count=6):
    times = np.sort([0, *rng.uniform(0, TIME, count - 2), TIME])
    return times, wave(times, rng.uniform(1, 4))


def as_qutip(coefficient):
    """A form that `mesolve` reads itself."""
    return coefficient, coefficient


def as_called(function):
    """A form whose meaning is its value at t, whatever `args` there are."""
    cached = functools.cache(lambda t: function(t))
    return function, lambda t: float(cached(min(t, TIME)))


def array(order, **options):
    def build(rng, w):
        times, values = data(rng)
        # These times start late and end early, and QuTiP holds the first and last value.
        tlist = 0.05 + 0.8 * times
        coefficient = qutip.coefficient(values, tlist=tlist, order=order, **options)
        # For a jump, `mesolve` would interpolate |f|² afresh, which only approximates this f.
        return coefficient, lambda t: coefficient(t)

    return build


def periodic(rng, w):
    times, values = np.linspace(0.1, 0.4, 4), rng.uniform(1, 1.3, 3)
    return as_called(interpolate.CubicSpline(times, [*values, values[0]], bc_type="periodic"))


def composite(rng, w):
    steps, _ = array(0)(rng, w)
    return as_qutip(
        (steps * qutip.coefficient(wave, args={"w": 0.3}).conj() + steps) * qutip.coefficient(0.3)
    )


def square_pulse(rng, w):
    start, width = rng.uniform(0.1, 0.6), rng.uniform(0.03, 0.1)
    return as_qutip(lambda t: 0.2 + 2 * (start < t < start + width))


# Each takes a generator and w, which is a name if there are parameters and otherwise a number.
FORMS = {
    "text": lambda rng, w: as_qutip(f"1 + 0.8 * cos({w} * t)"),
    "text with a step": lambda rng, w: as_qutip(f"0.3 + np.heaviside({w} * t - 1, 0)"),
    "sympy": lambda rng, w: (
        1 + 0.8 * sympy.cos(sympy.sympify(f"{w} * t")),
        f"1 + 0.8 * cos({w} * t)",
    ),
    "qiskit": lambda rng, w: (
        1 + 0.8 * ((Parameter(w) if w == "w" else w) * Parameter("t")).cos(),
        f"1 + 0.8 * cos({w} * t)",
    ),
    "default": lambda rng, w: as_qutip(wave),
    "table": lambda rng, w: as_qutip(lambda t, args: wave(t, args.get("w", 3))),
    "keywords": lambda rng, w: as_qutip(lambda t, **named: wave(t, named.get("w", 3))),
    "partial": lambda rng, w: (functools.partial(wave, w=0.4), lambda t, w=0.4: wave(t, w)),
    "object": lambda rng, w: (Wave(), lambda t, w=0.7: wave(t, w)),
    "vectorized": lambda rng, w: (np.vectorize(wave), wave),
    "ufunc": lambda rng, w: as_called(rng.choice([np.cos, special.erfc, math.exp])),
    "square pulse": square_pulse,
    "QuTiP's function": lambda rng, w: as_qutip(qutip.coefficient(wave, args={"w": 0.2})),
    "QuTiP's text": lambda rng, w: as_qutip(qutip.coefficient("1 + cos(w*t)", args={"w": 0.2})),
    "QuTiP's style": lambda rng, w: as_qutip(
        qutip.coefficient(lambda t, p: wave(t, p["w"]), args={"w": 0.2}, function_style="dict")
    ),
    "QuTiP's product": composite,
    "steps": array(0),
    "lines": array(1),
    "clamped": array(3, boundary_conditions="clamped"),
    "CubicSpline": lambda rng, w: as_called(interpolate.CubicSpline(*data(rng))),
    "periodic": periodic,
    "BSpline": lambda rng, w: as_called(interpolate.make_interp_spline(*data(rng), k=1)),
    "UnivariateSpline": lambda rng, w: as_called(interpolate.UnivariateSpline(*data(rng), s=0)),
    "splev": lambda rng, w: as_called(
        functools.partial(interpolate.splev, tck=interpolate.splrep(*data(rng)))
    ),
    "np.interp": lambda rng, w: as_called(
        functools.partial(np.interp, **dict(zip(["xp", "fp"], data(rng), strict=True)))
    ),
    "interp1d": lambda rng, w: as_called(interpolate.interp1d(*data(rng), kind="nearest")),
}


def check(name, seed, parameters, in_words, solvers=("dense", "sparse", "steps")):
    """Two spins, with the form as a term of H, as a jump's amplitude and as another's rate."""
    rng = np.random.default_rng(seed)
    given, meant = FORMS[name](rng, "w" if parameters else 1.7)
    a, b, c = rng.uniform(0.3, 0.7, 3)
    one, x, z = qutip.qeye(2), qutip.sigmax(), qutip.sigmaz()
    coupling, drive = a * (z & z), x & one
    lower, dephase = b * (qutip.destroy(2) & one), c * (one & z)
    names = {"Y0": qutip.sigmay() & one, "Z0": z & one, "Z0 X1": z & x}
    expected = qutip.mesolve(
        [coupling, [drive, meant]],
        qutip.basis(2, 1) & qutip.Qobj([1, 1j]).unit(),
        [0, TIME],
        [[lower, meant], [qutip.lindblad_dissipator(dephase), meant]],
        e_ops=list(names.values()),
        args=parameters,
        options={
            "atol": 1e-13,
            "rtol": 1e-13,
            "max_step": 0.02,
            "nsteps": 10**5,
        },
    ).expect
    expected = [values[-1] for values in expected]

    if in_words:
        terms = {"Z0 Z1": a, "X0": given}, [[{"lower0": b}, given]]
        dephase = {"Z1": c}
    else:
        terms = [coupling, [drive, given]], [[lower, given]]
    jumps = [*terms[1], {"operator": dephase, "rate": given}]
    channel = tud.Channel.from_lindbladian(terms[0], jumps, time=TIME, parameters=parameters)
    problem = tud.Problem(channel, "1r", list(names))
    if "dense" in solvers:  # Across a jump, `mesolve` itself is off by up to 2e-8.
        assert list(problem.exact_values().values()) == pytest.approx(expected, abs=1e-7)
    evolution, start = Evolution(problem), pauli_states.on_sites(problem, [0, 1])
    words = [2, 3, 3], [0, 0, 1]
    if "sparse" in solvers:
        assert solver.evolved(evolution.stages, start)[words] == pytest.approx(expected, abs=1e-6)
    if "steps" in solvers:
        layers, _ = evolution.layers(STEPS)
        state = solver.after_channels([each for layer in layers for each in layer], start)
        assert state[words] == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("name", FORMS)
def test_a_coefficient_means_what_it_does_in_mesolve(name):
    seed = list(FORMS).index(name)
    check(name, seed, PARAMETERS, in_words=seed % 2 == 0, solvers=["dense"])
    check(name, seed, None, in_words=seed % 2 == 1, solvers=["steps" if seed % 4 else "sparse"])
