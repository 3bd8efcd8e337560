"""The loop that folds logs and retires time buckets."""
