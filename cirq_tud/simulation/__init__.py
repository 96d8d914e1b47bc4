"""Noise and simulators, behind `cirq.Sampler`."""

from cirq_tud.simulation.sampler import NoisySampler, final_density_matrix

__all__ = ["NoisySampler", "final_density_matrix"]
