"""Methods that apply an operator or a channel as part of one larger unitary."""
