"""An extension for Griffe, which reads the docstrings for the library's reference."""

from typing import Any

import griffe


class ShapesAsText(griffe.Extension):
    """Keep a type such as ``array-like, shape (areas,)`` readable.

    That text happens to be valid Python, so Griffe would parse it and print it as a subtraction and a call.
    """

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace(", shape (", " of shape (")
