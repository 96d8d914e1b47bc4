"""From a problem to a program: planning by one method, measuring, and lowering."""
