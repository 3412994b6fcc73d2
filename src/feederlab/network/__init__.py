"""The feeder without an engine: its meters and limits, its power flow, and the estimator learned from meters."""
