"""What the user states: a plant, a yield model and a study, as checked and typed data."""
