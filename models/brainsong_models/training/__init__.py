"""`brainsong-train`: the only package that imports torch."""
