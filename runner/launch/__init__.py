"""Staging a study as federations, running them, and harvesting their results."""
