"""Mixtures of Gaussians over numeric columns."""
