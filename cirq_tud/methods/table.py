"""The table of methods. A method is one file in a subpackage, and one entry in `METHODS`."""

from cirq_tud.methods.decompositions import fud, fud_sz_nagy, svd, tud, tud_direct
from cirq_tud.methods.dilations import ensemble, lcu, stinespring, sz_nagy
from cirq_tud.methods.trotter import trotter

METHODS = {
    method.name: method
    for method in (
        tud.TUD,
        fud.FUD,
        tud_direct.TUD_DIRECT,
        fud_sz_nagy.FUD_SZ_NAGY,
        svd.SVD,
        sz_nagy.SZ_NAGY,
        lcu.LCU,
        stinespring.STINESPRING,
        ensemble.ENSEMBLE,
        trotter.TROTTER,
    )
}
