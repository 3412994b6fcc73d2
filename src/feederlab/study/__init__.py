"""The study file: its schema, its calendar, and its inputs resolved into arrays."""
