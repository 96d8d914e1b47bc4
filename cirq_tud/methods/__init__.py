"""The methods: an operator to weighted unitaries, and a problem to circuits with an estimator."""
