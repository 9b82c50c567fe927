"""The best policy by two moments, and the boxes and bounds that all searches share."""
