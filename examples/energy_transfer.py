"""Energy transfer in three levels: a donor feeds an acceptor, which drains into a sink."""

import numpy as np

import cirq_tud as tud

sink, acceptor, donor = np.eye(3)
coupling = 0.8 * (np.outer(donor, acceptor) + np.outer(acceptor, donor))
drain = 0.7 * np.outer(sink, acceptor)

print("time  exact  yield")
for time in (1, 2, 4, 8):
    channel = tud.Channel.from_lindbladian(coupling, [drain], time=time)
    problem = tud.Problem(channel, donor, {"yield": np.outer(sink, sink)})
    estimate = tud.compile(problem).run(precision=0.005, seed=time)["yield"]
    print(f"{time:4}  {estimate.exact:.3f}  {estimate.value:.3f} ± {estimate.stderr:.3f}")
