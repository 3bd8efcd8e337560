"""Vega for a browser, from the installed vl-convert."""

import subprocess
import sys

_BUNDLE = "vl_convert.javascript_bundle('window.vegaEmbed = vegaEmbed;')"


def browser_script() -> bytes:
    """The bundler holds the interpreter for seconds and keeps its memory, so it gets a process of its own."""
    program = f"import sys, vl_convert; sys.stdout.buffer.write({_BUNDLE}.encode())"
    return subprocess.run([sys.executable, "-P", "-c", program], stdout=subprocess.PIPE, check=True).stdout
