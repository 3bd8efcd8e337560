"""The examples in the docs, so that tests run what readers copy."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def example(page, language, url):
    """The first code block in that language, aimed at the service at `url`."""
    block = re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]
    assert "http://127.0.0.1:8000" in block
    return block.replace("http://127.0.0.1:8000", url)
