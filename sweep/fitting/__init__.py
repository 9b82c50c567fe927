"""Yield models from inspection counts."""
