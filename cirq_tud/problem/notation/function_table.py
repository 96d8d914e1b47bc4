"""The operations and functions that an expression may use, on one number at a time.

They include all of QuTiP's table for string coefficients. Of NumPy and `scipy.special`, which that
table holds whole, there are the functions of numbers whose work is bounded.
"""

from __future__ import annotations

import cmath
import difflib
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.special

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief

# A polynomial's value takes as many steps as its degree.
_MAX_DEGREE = 1000
# No parameter hides these.
NUMPY_CONSTANTS = {
    f"{module}.{name}": getattr(np, name)
    for module in ("np", "numpy")
    for name in ("pi", "e", "euler_gamma", "inf")
}


class Entry(NamedTuple):
    """A function, and its least and most arguments. `expressions` computes those that are None."""

    compute: Callable[..., Any] | None
    least: int = 1
    most: float = 1


def _of_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*values: Any) -> Any:
        for value in values:
            if value.imag or math.isnan(value):
                raise ValueError(f"{value:.3g} is not a real number")
        return function(*values)

    return checked


def _saturating(function: Callable[[complex], complex], *, is_odd: bool = False) -> Any:
    """The function, with ±∞ where it overflows, so that 1 / cosh(x) is 0 far from its pulse."""

    def saturated(x: complex) -> complex:
        try:
            return function(x)
        except OverflowError:
            if x.imag:
                raise
            return math.copysign(math.inf, x.real if is_odd else 1)

    return saturated


def _slowly_growing(function: Callable[[complex], complex]) -> Callable[[complex], complex]:
    """A logarithm or the like. Its value for a number that has overflowed is not known."""

    def checked(x: complex) -> complex:
        if cmath.isinf(x):
            raise OverflowError("its argument is too large")
        return function(x)

    return checked


def _divide(top: complex, bottom: complex) -> complex:
    if cmath.isinf(bottom) and abs(top) > limits.MAX_MAGNITUDE:
        raise OverflowError("its divisor is too large")
    return top / bottom


def _power(base: complex, exponent: complex) -> complex:
    if cmath.isinf(base) and abs(exponent) < 1:
        raise OverflowError("its base is too large")
    try:
        return base**exponent
    except OverflowError:
        if base.imag or exponent.imag or base.real < 0:
            raise
        return math.inf


def _heaviside(x: float, at_zero: float = 0.5) -> float:
    if not 0 <= at_zero <= 1:
        raise ValueError("the value of heaviside at 0 must be between 0 and 1")
    return at_zero if x == 0 else x > 0


def _sinc(x: complex) -> complex:
    return cmath.sin(math.pi * x) / (math.pi * x) if x else 1.0


def _polynomial(function: Callable[..., Any]) -> Entry:
    def checked(degree: Any, x: complex) -> complex:
        if degree.imag or not 0 <= degree <= _MAX_DEGREE or degree % 1:
            raise ValueError(f"a degree must be a whole number, 0 to {_MAX_DEGREE}")
        return function(int(degree), x)

    return Entry(checked, 2, 2)


def _binary(function: Callable[..., Any]) -> Entry:
    return Entry(function, 2, 2)


_cosh = _saturating(cmath.cosh)
_CIRCULAR = ("sin", "cos", "tan", "asin", "acos", "atan", "tanh", "atanh")
_SPECIAL = (
    "erfi erfcx erfinv dawsn wofz expit logit exprel ndtr expi exp1 gamma gammaln "
    "j0 j1 y0 y1 i0 i1 k0 k1 ellipk ellipe factorial"
)
_POLYNOMIALS = ("hermite", "hermitenorm", "laguerre", "legendre", "chebyt", "chebyu")

FUNCTIONS: dict[str, Entry] = {
    "+": _binary(operator.add),
    "-": _binary(operator.sub),
    "*": _binary(operator.mul),
    "/": _binary(_divide),
    "pow": _binary(_power),
    "negative": Entry(operator.neg),
    **{name: Entry(getattr(cmath, name)) for name in ("sqrt", *_CIRCULAR)},
    "exp": Entry(_saturating(cmath.exp)),
    "sinh": Entry(_saturating(cmath.sinh, is_odd=True)),
    "cosh": Entry(_cosh),
    "sech": Entry(lambda x: 1 / _cosh(x)),
    **{
        name: Entry(_slowly_growing(getattr(cmath, name)))
        for name in ("log", "log10", "asinh", "acosh")
    },
    "log2": Entry(_slowly_growing(lambda x: math.log2(abs(x)) + 1j * cmath.phase(x) / math.log(2))),
    "log1p": Entry(_slowly_growing(scipy.special.log1p)),
    "expm1": Entry(scipy.special.expm1),
    "exp2": Entry(lambda x: _power(2.0, x)),
    "square": Entry(lambda x: x * x),
    "cbrt": Entry(_of_reals(math.cbrt)),
    "hypot": _binary(_of_reals(math.hypot)),
    "atan2": _binary(_of_reals(math.atan2)),
    "radians": Entry(_of_reals(math.radians)),
    "degrees": Entry(_of_reals(math.degrees)),
    "erf": Entry(scipy.special.erf),
    "erfc": Entry(scipy.special.erfc),
    "np.sinc": Entry(_sinc),
    "abs": Entry(abs),
    "norm": Entry(lambda z: _power(abs(z), 2.0)),
    "arg": Entry(cmath.phase),
    "real": Entry(lambda z: z.real),
    "imag": Entry(lambda z: z.imag),
    "conj": Entry(lambda z: z.conjugate()),
    "proj": Entry(operator.pos),  # The Riemann sphere's, which leaves a finite number as it is.
    "complex": Entry(complex, 1, 2),
    "<": _binary(_of_reals(operator.lt)),
    "<=": _binary(_of_reals(operator.le)),
    ">": _binary(_of_reals(operator.gt)),
    ">=": _binary(_of_reals(operator.ge)),
    "==": _binary(operator.eq),
    "!=": _binary(operator.ne),
    "bool": Entry(bool),
    "logical_not": Entry(operator.not_),
    "logical_and": _binary(lambda p, q: bool(p and q)),
    "logical_or": _binary(lambda p, q: bool(p or q)),
    "logical_xor": _binary(lambda p, q: bool(p) != bool(q)),
    "where": Entry(None, 3, 3),
    "heaviside": Entry(_of_reals(_heaviside), 1, 2),
    "sign": Entry(lambda z: math.copysign(1, z) if cmath.isinf(z) else z and z / abs(z)),
    **{name: Entry(_of_reals(getattr(math, name))) for name in ("floor", "ceil", "trunc")},
    "round": Entry(_of_reals(round)),
    "floor_divide": _binary(_of_reals(operator.floordiv)),
    "mod": _binary(_of_reals(operator.mod)),
    "fmod": _binary(_of_reals(math.fmod)),
    "max": Entry(_of_reals(max), 2, math.inf),
    "min": Entry(_of_reals(min), 2, math.inf),
    "clip": Entry(None, 3, 3),
    **{f"spe.{name}": Entry(getattr(scipy.special, name)) for name in _SPECIAL.split()},
    **{
        f"spe.{name}": _binary(getattr(scipy.special, name))
        for name in ("jv", "yv", "iv", "kv", "beta", "binom")
    },
    "spe.voigt_profile": Entry(scipy.special.voigt_profile, 3, 3),
    **{
        f"spe.eval_{name}": _polynomial(getattr(scipy.special, f"eval_{name}"))
        for name in _POLYNOMIALS
    },
}
_SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")},
    **dict.fromkeys(("absolute", "fabs"), "abs"),
    **dict.fromkeys(("maximum", "fmax"), "max"),
    **dict.fromkeys(("minimum", "fmin"), "min"),
    **dict.fromkeys(("int", "fix"), "trunc"),
    "ln": "log",
    "zerf": "erf",
    "sgn": "sign",
    "angle": "arg",
    "conjugate": "conj",
    "float": "proj",
    "power": "pow",
    "remainder": "mod",
    "rint": "round",
    "deg2rad": "radians",
    "rad2deg": "degrees",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "spe.jn": "spe.jv",
    "spe.sinc": "np.sinc",
    "np.i0": "spe.i0",
    **{f"spe.{name}": name for name in ("erf", "erfc", "expm1", "log1p", "exp2", "cbrt")},
}
# The key in `FUNCTIONS` of each name.
SPELLINGS = {name: name for name in FUNCTIONS if name[0].isalpha()} | _SYNONYMS


def is_known(name: str) -> bool:
    """Whether the name is meant as that of a function."""
    has_prefix = "." in name and name not in NUMPY_CONSTANTS
    return has_prefix or name.lower() in SPELLINGS or name == "sinc"


def key_of(name: str, arguments: int) -> str:
    """The key in `FUNCTIONS` of a function as it is written, with or without "np." before it."""
    spelling = name.lower().replace("numpy.", "np.")
    key = SPELLINGS.get(spelling) or SPELLINGS.get(spelling.removeprefix("np."))
    if spelling in ("np.max", "np.min"):  # NumPy's second argument is an axis.
        raise TudError(f"{name} is for arrays: write {key}")
    if spelling == "sinc":
        raise TudError(
            "sinc(x) can be read two ways: write 'sin(x) / x', or 'np.sinc(x)' for sin(πx) / (πx)"
        )
    if key is None:
        near = difflib.get_close_matches(spelling, SPELLINGS, n=1)
        hint = f"did you mean {near[0]!r}?" if near else "a product needs *"
        raise TudError(f"unknown function {brief(name)}; {hint}")
    _, least, most = FUNCTIONS[key]
    if not least <= arguments <= most:
        raise TudError(
            f"{name} takes {least} argument(s), not {arguments}; write decimals with a point"
        )
    return key
