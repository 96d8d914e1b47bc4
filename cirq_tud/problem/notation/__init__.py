"""Numbers and operators that are written as text. No text is ever run as code.

`expressions.to_number` reads "sqrt(1 - gamma)", `time_expressions.to_curve` reads "cos(w * t)",
`site_words.expanded` reads "Z0 lower1", and `level_text.read` reads "a† σ- + h.c.".

A formula goes from `tokens` through `grammar` to a syntax tree, which `ambiguities` may refuse.
"""
