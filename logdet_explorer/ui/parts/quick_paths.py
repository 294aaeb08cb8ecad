"""A quicker way for HoloViews to read an element of several paths.

It builds a Dataset of the first path for each question about them, which takes half of a live frame.
This overrides a private method. If a later HoloViews drops that, the plots are only slower.
"""

from __future__ import annotations

import weakref
from typing import Any

from holoviews.core.data import MultiInterface

_TEMPLATES: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


class QuickPaths(MultiInterface):
    """For an element that is never changed in place."""

    @classmethod
    def _inner_dataset_template(cls, dataset: Any, validate_vdims: bool = True) -> Any:
        if dataset not in _TEMPLATES:
            _TEMPLATES[dataset] = super()._inner_dataset_template(dataset, validate_vdims)
        template = _TEMPLATES[dataset]
        fresh = object.__new__(type(template))  # its callers replace its data
        vars(fresh).update(vars(template))
        return fresh
