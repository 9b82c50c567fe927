"""Jobs, each of which computes one kind of result a block at a time."""
