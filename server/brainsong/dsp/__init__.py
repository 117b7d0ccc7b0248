"""Causal signal processing. Each stateful part gives the same output however its input is cut."""
