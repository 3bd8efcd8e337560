"""momentmix and its peers, measured in turn in one run: `python -m benchmarks --help`."""
