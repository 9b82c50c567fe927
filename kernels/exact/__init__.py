"""Exact service: the true chance that a cycle ends short."""
