"""The methods, each of which turns a `Problem` into a `Plan` of logical circuits.

`table.METHODS` lists them by name. A `method.Method` makes a `plan.Plan` under `options.Options`.

    decompositions/   tud, fud, tud-direct, fud-sz-nagy, svd: the paper's algorithms
    dilations/        sz-nagy, lcu, stinespring, ensemble: the earlier methods that it reviews
    trotter/          trotter: local time steps, for many spins

Those three do not import each other. They share this folder's files, which build on `encodings/`
(block encodings) and `qsp/` (polynomials and their phases).
"""
