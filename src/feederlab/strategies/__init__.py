"""What the DSO publishes each day: one strategy per file, all behind `base.Strategy`."""
