"""The feeder: GLM files, the GridLAB-D driver, the planning model and the learned estimator."""
