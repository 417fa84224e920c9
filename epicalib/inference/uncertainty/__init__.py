"""What the data can tell about the parameters."""

from epicalib.base.settings import Settings


class Uncertainty(Settings):
    method: str
