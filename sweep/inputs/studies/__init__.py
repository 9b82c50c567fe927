"""Study files in TOML: reading one, and writing a starter."""
