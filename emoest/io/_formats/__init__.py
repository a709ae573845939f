"""The file formats. A new one is a module with a `Format` and a line in `FORMATS`, the most particular first."""

from . import edf

FORMATS = {
    "edf": edf.EDF,
    "bdf": edf.BDF,
}
