"""The library: the same sketches and recoveries as the service, behind scikit-learn's verbs."""
