"""The planner and the oracle share the model's objects, so neither may be able to change one."""

import dataclasses
import importlib
import pkgutil

import nmrdp.model


def dataclasses_of_the_model():
    for found in pkgutil.walk_packages(nmrdp.model.__path__, "nmrdp.model."):
        for value in vars(importlib.import_module(found.name)).values():
            is_class = isinstance(value, type) and dataclasses.is_dataclass(value)
            if is_class and value.__module__ == found.name:
                yield value


def test_every_dataclass_of_the_model_is_frozen():
    classes = list(dataclasses_of_the_model())
    assert nmrdp.model.Problem in classes
    assert [each.__name__ for each in classes if not each.__dataclass_params__.frozen] == []
