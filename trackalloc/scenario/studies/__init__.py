"""Studies: variants of one scenario, and sweeps that multiply them."""
