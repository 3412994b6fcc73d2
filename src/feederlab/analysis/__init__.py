"""Questions that take many runs, or another model: searches, sweeps and tariff design."""
