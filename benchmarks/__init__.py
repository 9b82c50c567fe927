"""`python -m benchmarks [SECTION ...]` prints the figures as Markdown."""
