"""Gate counts, speed and accuracy, measured beside the peers. `make benchmarks` runs them all."""
