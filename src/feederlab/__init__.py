"""Test EV tariffs and controls on a GridLAB-D feeder. To run a study, see `feederlab.runner`."""
