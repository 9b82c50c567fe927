"""Scenario tables, in which each row changes some of a study's parameters."""
