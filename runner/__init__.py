"""Run studies."""
