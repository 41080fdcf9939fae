"""For the chapters that rerun the paper's simulations."""
