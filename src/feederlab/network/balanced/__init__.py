"""The DSO's model of a balanced, possibly meshed network."""
