"""The one place that knows which kinds exist."""

from momentmix.kinds.counts.kind import KIND as COUNTS
from momentmix.kinds.documents.kind import KIND as DOCUMENTS
from momentmix.kinds.gaussian.kind import KIND as GAUSSIAN

KINDS = {kind.name: kind for kind in (GAUSSIAN, DOCUMENTS, COUNTS)}
