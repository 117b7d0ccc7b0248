"""Real servers, senders and receivers, for the tests and the benchmarks."""
