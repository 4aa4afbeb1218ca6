"""The bench file's `notify` command."""

import os
import subprocess
from collections.abc import Sequence

from schottkylab.core.text import one_line

_PATIENCE_S = 30.0


def notify(command: Sequence[str], **facts: object) -> str | None:
    """Call the command with each fact in a `SCHOTTKYLAB_` variable, and never through a shell. Returns any failure."""
    if not command:
        return None
    environment = os.environ | {f"SCHOTTKYLAB_{name.upper()}": one_line(str(fact)) for name, fact in facts.items()}
    quiet = subprocess.DEVNULL
    try:
        subprocess.run(
            command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet, timeout=_PATIENCE_S, check=True
        )
    except subprocess.CalledProcessError as error:
        return f"the notify command ended with status {error.returncode}"
    except subprocess.TimeoutExpired:
        return f"the notify command did not end within {_PATIENCE_S:.0f} s"
    except (OSError, ValueError) as error:
        return f"the notify command could not start: {error}"
    return None
