"""Feeder models that ship with feederlab."""
