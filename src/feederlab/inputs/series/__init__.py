"""Prices and power over time."""
