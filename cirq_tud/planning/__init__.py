"""What the methods are built from: plans, options, pairs of unitaries and their cross terms."""
