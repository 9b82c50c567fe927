"""Reads the cells of a CSV, xlsx or Parquet file, for scenario tables and logs alike."""
