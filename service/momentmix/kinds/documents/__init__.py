"""Mixtures of topics, one topic a document."""
