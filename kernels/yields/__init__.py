"""The yield models: how many of a run's items are defective. `models.py` says what each gives."""
