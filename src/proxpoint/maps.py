"""Common linear maps, as sparse matrices that act on the variable flattened in C order."""

from proxpoint._terms.maps.matrices import diagonal, differences, sums

__all__ = ["diagonal", "differences", "sums"]
