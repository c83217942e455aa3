"""Long reproductions and timings. Run them from the top folder with ``python -m``."""
