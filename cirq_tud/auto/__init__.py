"""`auto`: pricing methods, and choosing among them by the error of the run that would follow."""
