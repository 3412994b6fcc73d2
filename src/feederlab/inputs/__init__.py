"""Users' files, read into tidy tables."""
