"""The magnetisation of a decaying Ising chain over time, on a noisy processor.

Writes magnetisation.csv and magnetisation.png. Run it again to resume.
"""

import argparse

import numpy as np

import cirq_tud as tud

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--spins", type=int, default=40)
parser.add_argument("--points", type=int, default=7)
size = parser.parse_args()
sites = range(size.spins)


def chain(time: float) -> tud.Problem:
    couplings = {f"Z{site} Z{site + 1}": 1.0 for site in sites[:-1]}
    field = {f"X{site}": 0.7 for site in sites}
    decay = [{"operator": f"lower{site}", "rate": 0.16} for site in sites]
    channel = tud.Channel.from_lindbladian(couplings | field, decay, time=time)
    observables = {f"Z{site}": {f"Z{site}": 1.0} for site in sites}
    observables["magnetisation"] = {f"Z{site}": 1 / size.spins for site in sites}
    return tud.Problem(channel, "1" * size.spins, observables)


rows = tud.sweep(
    chain,
    {"time": np.linspace(0, 1.5, size.points)},
    methods="trotter",
    out="magnetisation.csv",
    plot="magnetisation.png",
    progress=True,
)
print("time   exact  estimate")
for row in rows:
    if row["observable"] == "magnetisation":
        print(f"{row['time']:.2f}  {row['exact']:6.3f}  {row['value']:6.3f} ± {row['stderr']:.3f}")
