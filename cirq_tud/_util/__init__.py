"""Files, text, limits and reproducible numerics. Nothing here knows of quantum systems."""
