"""Prices as customers pay them, and bills."""
