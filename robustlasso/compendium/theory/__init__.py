"""For the chapters that check the lemmas and theorems."""
