"""The load generator, the link impairer, their reports, and benchmarks against peers. Private."""
