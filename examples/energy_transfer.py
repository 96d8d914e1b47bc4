"""Energy transfer in three levels: a donor feeds an acceptor, which drains into a sink."""

import cirq_tud as tud

levels = ["sink", "acceptor", "donor"]
coupling, drain = "0.8 |donor><acceptor| + h.c.", "0.7 |sink><acceptor|"

print("time  exact  yield")
for time in (1, 2, 4, 8):
    channel = tud.Channel.from_lindbladian(coupling, drain, time=time, levels=levels)
    problem = tud.Problem(channel, "donor", {"yield": "|sink><sink|"})
    estimate = tud.compile(problem).run(precision=0.005, seed=time)["yield"]
    print(f"{time:4}  {estimate.exact:.3f}  {estimate.value:.3f} ± {estimate.stderr:.3f}")
