"""The planning model of a balanced, possibly meshed network."""
