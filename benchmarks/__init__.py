"""Speed, memory and accuracy against their targets: `make bench`, on a quiet machine."""
