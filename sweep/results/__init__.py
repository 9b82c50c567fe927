"""The names, units and attributes of result datasets, and the study that each one carries."""
