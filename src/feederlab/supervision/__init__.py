"""Watching the processes of a federation, and telling when it has broken down."""
