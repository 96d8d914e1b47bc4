"""The table of methods. A method is one file here, and one entry in `METHODS`."""

from cirq_tud.methods import (
    ensemble,
    fud_sz_nagy,
    lcu,
    stinespring,
    svd,
    sz_nagy,
    trotter,
    tud,
    tud_direct,
)

METHODS = {
    method.name: method
    for method in (
        tud.TUD,
        tud.FUD,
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
