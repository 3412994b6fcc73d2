"""From a study file to a `Case`: its keys, its checks, and its inputs read into arrays."""
