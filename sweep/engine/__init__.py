"""Jobs, which turn a study into a result block by block."""
