"""A simulated device for each protocol, which speaks it over a real socket."""
