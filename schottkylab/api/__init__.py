"""The public functions, one for each command. They wire the layers together."""

import os
from typing import TypeAlias

PathLike: TypeAlias = str | os.PathLike[str]
