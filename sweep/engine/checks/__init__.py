"""What is worked out about finished policies: their true risks, gains and failures."""
