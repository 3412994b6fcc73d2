"""GLM text: reading it, repairing it and writing it. Nothing here runs GridLAB-D."""
