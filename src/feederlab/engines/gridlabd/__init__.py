"""GridLAB-D: the working copy of a GLM, its base-case power flow, and stepping it."""
