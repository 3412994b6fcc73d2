"""Sweeps: a file of axes, the cases that are their product, and the folder that records them."""
