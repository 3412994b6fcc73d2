"""Keeps programs working that were written against an earlier release. Only `feederlab` itself imports this package."""
