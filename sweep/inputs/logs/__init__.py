"""Inspection logs, from their columns to the items and defects of each run."""
