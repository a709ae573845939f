"""Speed, memory and accuracy measurements. Run one at a time: ``python -m benchmarks.<name>``."""
