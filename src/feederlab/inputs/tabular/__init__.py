"""What all tables share: cells, headers, numbers, units and times."""
