"""What solves the feeder: GridLAB-D, pandapower, or the planning model."""
