"""Side-by-side benchmarks. A verdict rests on a ratio taken in one run, on one machine."""
