"""Keys, random numbers and the particles' flight, for any shop."""
