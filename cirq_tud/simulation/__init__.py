"""Simulates native circuits under a profile's noise.

Users call `NoisySampler` and `final_density_matrix`. `noise_model` turns a circuit and a profile
into a list of maps, and `backends` chooses the simulator that runs them. `averaged` gives the maps
of the average over all twirls, and `cache_keys` identifies a user's noise model in a sweep's keys.
"""

from cirq_tud.simulation.sampler import NoisySampler, final_density_matrix

__all__ = ["NoisySampler", "final_density_matrix"]
