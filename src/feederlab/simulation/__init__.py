"""A run without its transport: the case, the DSO, the customers and the day loop."""
