"""Sounds that are aimed at the sleeping brain."""
