"""The words of each doubt, and the only code that reads a note back."""

from .catalogue import Doubt

__all__ = ["Doubt"]
