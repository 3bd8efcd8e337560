"""Mixtures of binomials: the k-coin model."""
