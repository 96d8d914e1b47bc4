"""Whatever users hold, checked and converted into operators, states and channels.

`conversions.to_operator` reads an operator, `initial_states.to_state` a state, and
`observables.to_observables` the observables. `kraus_sets`, `lindbladians`, `circuits`,
`contractions` and `exponentials` each give a `BareChannel`. `foreign` knows the types of other
libraries.
"""
