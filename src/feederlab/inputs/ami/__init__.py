"""Smart meters' readings of voltage and power."""
