"""Searches over many runs of one study, on the planning model: hosting capacity and calibration."""
