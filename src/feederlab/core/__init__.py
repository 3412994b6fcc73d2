"""What every layer shares: time, errors, study keys, random streams, plug-ins and child processes."""
