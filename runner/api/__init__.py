"""Each command as a Python call."""
