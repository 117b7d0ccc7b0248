"""What is measured of a whole night, from its stages."""
