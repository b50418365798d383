"""The target of the model of many conditions."""

from twogroups.inference.targets.conditions._target import match

__all__ = ["match"]
