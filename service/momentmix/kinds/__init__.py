"""The kinds of stream. Each ties a sketch to its recovery, behind the protocol in `protocol.py`."""
