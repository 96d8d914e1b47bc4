"""Many programs at once: reports that compare methods, and sweeps over parameters."""
