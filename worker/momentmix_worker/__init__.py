"""The worker: it folds logs and retires time buckets."""

from momentmix_worker.loop import work as work
