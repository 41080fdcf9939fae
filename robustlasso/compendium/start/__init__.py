"""For the opening chapters."""
