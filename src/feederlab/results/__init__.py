"""Result folders, their tables and their metrics."""
