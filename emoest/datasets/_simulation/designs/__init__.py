"""The experimental designs. A new one is a module with a `Design` and a line in `DESIGNS`."""

from . import stress

DESIGNS = {
    "stress": stress.DESIGN,
}
