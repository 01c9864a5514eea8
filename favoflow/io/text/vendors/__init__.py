"""One module for each format that has a layout of its own. `formats.py` tells them apart."""
