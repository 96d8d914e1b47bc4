"""Files, text, limits and reproducible numerics. Nothing here knows of quantum systems.

`files` and `cirq_json` read and write; `text_tables` and `text_safety` format output; `limits`
lists the largest inputs; `canonical` and `threads` make linear algebra reproducible; `jit` wraps
Numba; `progress` draws the progress bar.
"""
